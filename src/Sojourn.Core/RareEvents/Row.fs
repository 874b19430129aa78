namespace Sojourn.Core.RareEvents

open System
open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.StateSpaces

/// A number in some state less that at home, with its gradient. Few terms differ, so the gradient is short.
[<Struct; NoEquality; NoComparison>]
type internal Departure = { Amount: float; Gradient: SparseGradient }

/// One state with its transitions, or the choice of the initial state. Nothing in it depends on a thread's tape.
[<NoComparison; ReferenceEquality>]
type internal Row =
    {
        /// Empty for the choice of the initial state, whose rates are probabilities.
        State: uint64[]
        IsDown: bool
        Rates: float[]
        Gradients: SparseGradient[]
        Exit: float
        /// That of `Exit`, less the one at home if `IsLikeHome`. A far smaller exit rate would lose its digits that way.
        ExitGradient: SparseGradient
        IsLikeHome: bool
        Rewards: Departure[]
        /// The outlook's outputs here, and then at the target of each transition.
        Outlooks: float[]
        /// By output, about how long what it foresees would last, or 0. That is one over the rate at which the output itself changes.
        Spans: float[]
    }

/// Makes rows. It belongs to one thread, and a row does not depend on the rows made before it.
[<Sealed>]
type internal RowMaker(model: OpenModel, home: uint64[], formula: Formula) =
    let tape, layout = model.Tape, model.Dynamics.Layout
    let moves, isDown = Moves layout.Words, OpenModel.downTest model
    let mutable counts = Array.zeroCreate<int> 64
    let mutable changing = Array.empty<int>

    let recorded (term: Term) =
        Memo(layout, Term.support [ term ], fun values -> ref (Term.record tape values term))

    let pieces =
        model.Rewards
        |> Array.map (fun reward -> Term.summands reward.InState |> List.map recorded |> Array.ofList)

    let amounts =
        [| for reward in model.Rewards ->
               Array.init (if reward.OnEvents.IsEmpty then 0 else model.Dynamics.Events.Length) (fun event ->
                   recorded (Reward.earning event reward)) |]

    /// The steps that add up to a reward's rate in the state that was expanded last.
    let rewardSteps (state: uint64[]) (reward: int) =
        [| for piece in pieces[reward] do
               piece.At(state, 0).Value
           if amounts[reward].Length > 0 then
               for move in 0 .. moves.Count - 1 do
                   let amount = amounts[reward][moves.Events[move]]
                   tape.Multiply(moves.Rates[move], amount.At(state, 0).Value) |]

    let rateSteps () =
        let steps = Array.zeroCreate<int> changing.Length

        for i in 0 .. steps.Length - 1 do
            steps[i] <- moves.Rates[changing[i]]

        steps

    let tally (steps: int[]) (change: int) =
        for step in steps do
            if step >= counts.Length then Array.Resize(&counts, 2 * step)
            counts[step] <- counts[step] + change

    /// The sum of some steps less that of others. Those in both cancel before any arithmetic.
    let difference (steps: int[]) (others: int[]) : Departure =
        let terms = List<struct (float * SparseGradient)>()
        let mutable amount = 0.0
        tally steps 1
        tally others -1

        for some in [| steps; others |] do
            for step in some do
                if counts[step] <> 0 then
                    amount <- amount + float counts[step] * tape.Value step
                    terms.Add(struct (float counts[step], model.Gradients.Of step))
                    counts[step] <- 0

        { Amount = amount; Gradient = SparseGradient.Sum terms }

    let homeRates, homeRewards =
        changing <- OpenModel.expand home moves model
        rateSteps (), Array.init model.Rewards.Length (rewardSteps home)

    let span (rates: float[], outlooks: float[]) (output: int) =
        let here = outlooks[output]
        let mutable change = 0.0

        for move in 0 .. rates.Length - 1 do
            change <- change + rates[move] * abs (outlooks[(move + 1) * formula.Outputs + output] - here)

        // A chance that has reached 1 no longer shows what changes.
        if change > 0.0 && (output > 0 || here < 1.0) then here / change else 0.0

    let finite (state: uint64[]) (reward: int) (found: Departure) =
        if not (Double.IsFinite found.Amount) then
            Fault.Malformed(
                $"in the state {OpenModel.describe state model}, the reward {model.Rewards[reward].Name} is not finite",
                "Change its expression or the parameters"
            )
            |> Refuse.because

        found

    member _.Model: OpenModel = model
    member _.Home: uint64[] = home
    member _.Outputs: int = formula.Outputs
    member _.Outlook: Formula = formula
    member val ExitAtHome: Departure = difference homeRates [||]

    member val RewardsAtHome: Departure[] =
        homeRewards |> Array.mapi (fun i steps -> finite home i (difference steps [||]))

    /// Finds the targets of a row's transitions. They are valid until the next call.
    member _.Expand(state: uint64[]) : unit =
        if state.Length > 0 then
            changing <- OpenModel.expand state moves model
        else
            moves.Clear()

            for target, chance in model.Dynamics.Initial.Value do
                moves.Add(target, 0, Array.zeroCreate layout.Words, chance, 0)

            changing <- Array.init moves.Count id

    member _.Target(move: int) : uint64[] = moves.Target changing[move]

    /// The number of each target among some states, or -1.
    member _.Find(index: StateIndex) : int[] =
        let numbers = Array.zeroCreate<int> changing.Length

        for i in 0 .. numbers.Length - 1 do
            numbers[i] <- index.Find(moves.Targets, changing[i] * layout.Words)

        numbers

    /// It leaves the state expanded. An empty state gives the choice of the initial one.
    member this.Make(state: uint64[]) : Row =
        this.Expand state
        let isStart, steps, outputs = state.Length = 0, rateSteps (), formula.Outputs
        let origin, outlooks = (if isStart then home else state), Array.zeroCreate<float>((steps.Length + 1) * outputs)
        let rates, gradients = Array.zeroCreate<float> steps.Length, Array.zeroCreate<SparseGradient> steps.Length
        Array.blit (formula.At origin) 0 outlooks 0 outputs

        for i in 0 .. steps.Length - 1 do
            rates[i] <- tape.Value steps[i]
            gradients[i] <- model.Gradients.Of steps[i]
            formula.AtNeighbour(origin, moves.Targets, changing[i] * layout.Words, outlooks, (i + 1) * outputs)

        let reward (i: int) (usual: int[]) =
            finite origin i (difference (if isStart then usual else rewardSteps state i) usual)

        let isLikeHome = not isStart && Array.sum rates > 1e-4 * this.ExitAtHome.Amount

        { State = state
          IsDown = not isStart && isDown state
          Rates = rates
          Gradients = gradients
          Exit = Array.sum rates
          ExitGradient = (difference steps (if isLikeHome then homeRates else [||])).Gradient
          IsLikeHome = isLikeHome
          Rewards = Array.mapi reward homeRewards
          Outlooks = outlooks
          Spans = Array.init outputs (fun output -> if isStart then 0.0 else span (rates, outlooks) output) }
