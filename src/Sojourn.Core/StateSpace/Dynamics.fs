namespace Sojourn.Core.StateSpaces

open System
open System.Collections.Generic
open System.Runtime.CompilerServices
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// The transitions out of some states: for each its packed target, the step of its rate, and its event.
[<Sealed>]
type internal Moves(words: int) =
    let mutable targets = Array.zeroCreate<uint64>(64 * words)
    let mutable rates = Array.zeroCreate<int> 64
    let mutable events = Array.zeroCreate<int> 64
    let mutable count = 0

    member _.Targets: uint64[] = targets
    member _.Rates: int[] = rates
    member _.Events: int[] = events
    member _.Count: int = count
    member _.Clear() : unit = count <- 0
    member _.Target(move: int) : uint64[] = Array.sub targets (move * words) words

    member private _.Grow() : unit =
        // A `StateBatch` ends long before this, so nearly all these transitions are of one state.
        if count >= 2_097_152 then
            Refuse.because (
                Fault.LimitReached(
                    "one state has more than a million moves",
                    "Let fewer modules or choices act in one event"
                )
            )

        Array.Resize(&targets, 2 * targets.Length)
        Array.Resize(&rates, 2 * count)
        Array.Resize(&events, 2 * count)

    /// Adds a transition to the state at `source[at]` with the bits of `flip` flipped.
    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member this.Add(source: uint64[], at: int, flip: uint64[], rate: int, event: int) : unit =
        if count = rates.Length then this.Grow()

        for word in 0 .. words - 1 do
            targets[count * words + word] <- source[at + word] ^^^ flip[word]

        rates[count] <- rate
        events[count] <- event
        count <- count + 1

/// Checks each rate, weight and probability the first time that it is used, and remembers which were zero. A transition
/// at rate zero is no part of the chain, so every rate in a chain is positive.
[<Sealed>]
type internal RateValidator(tape: TapeWriter) =
    let seen = Dictionary<int, bool>()

    let units = List<int>()

    static member IsUnit(value: float) : bool = abs (value - 1.0) <= 1e-6

    member _.RequireUnit(step: int, place: Location option, subject: string) : unit =
        if not (RateValidator.IsUnit(tape.Value step)) then
            Refuse.error
                { Fault = Fault.BadValue(subject, Numeral.exact (tape.Value step), "probabilities that add up to 1")
                  Location = place }

        units.Add step

    /// The steps that were zero, though they depend on parameters.
    member _.Zeros: int[] =
        [| for KeyValue(step, positive) in seen do
               if not positive then step |]

    /// Whether other values of the tape give the transitions and states that were found so far. `frozen` steps must
    /// keep their values.
    member _.Fits(frozen: int[]) : float[] -> bool =
        let signs = [| for KeyValue(step, positive) in seen -> step, positive |]
        let ones, kept = units.ToArray(), frozen |> Array.map (fun step -> step, tape.Value step)

        fun values ->
            signs
            |> Array.forall (fun (step, positive) ->
                if positive then values[step] > 0.0 && values[step] < infinity else values[step] = 0.0)
            && kept |> Array.forall (fun (step, value) -> values[step] = value)
            && ones |> Array.forall (fun step -> RateValidator.IsUnit values[step])

    /// `subject` names the rate and the state.
    member _.IsPositive(step: int, place: Location option, subject: unit -> string) : bool =
        let value = tape.Value step

        if not (value >= 0.0 && value < infinity) then
            let cause =
                if value < 0.0 then
                    $"negative ({Numeral.exact value})"
                else
                    $"not finite ({Numeral.exact value})"

            Refuse.error
                { Fault = Fault.Malformed($"{subject ()} is {cause}", "Change its expression or the parameters")
                  Location = place }

        if not (tape.IsFixed step) then seen[step] <- value > 0.0
        value > 0.0

/// A reward rate in each state, and an amount earned by each transition with one of some events.
[<NoEquality; NoComparison>]
type internal Reward = { Name: string; InState: Term; OnEvents: (int list * Term) list }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Reward =
    /// What a transition of one event earns.
    let earning (event: int) (reward: Reward) : Term =
        Term.sum
            [ for events, term in reward.OnEvents do
                  if List.contains event events then term ]

/// What every front end tells the explorer. It belongs to one compilation and one thread.
[<NoEquality; NoComparison>]
type internal Dynamics =
    {
        Layout: Layout
        /// States, each with the step of its probability.
        Initial: Lazy<(uint64[] * int) list>
        /// Refuses a model that can quickly be shown to have endless states.
        RequireFinite: unit -> unit
        /// Adds the transitions out of the state that starts at the given index.
        Expand: Action<uint64[], int, Moves>
        Events: string[]
        /// A state's name, from its variables.
        Describe: int[] -> string
        Labels: string list
        Rewards: Lazy<Reward list>
        /// If the model can be searched for interchangeable parts.
        Outline: Lazy<Outline> option
        /// By variable, if each transition changes one variable and the model can list them all.
        Local: Lazy<LocalRates[] option>
    }

/// A condition that holds from one time until another, both included.
[<NoEquality; NoComparison>]
type internal Seen = { Condition: Term; From: float; Until: float }

/// The probability that a path shows all of `Event`, given that it shows all of `Given`.
[<NoEquality; NoComparison>]
type internal Conditional = { Name: string; Event: Seen list; Given: Seen list }

/// Raised by a front end whose variables have no fixed range, when some outgrow their bits.
exception internal OutgrownException of variables: int list
