namespace Sojourn.Core

open System
open System.Collections.Generic
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// Lists a typed model's states and transitions, with its rates as formulas. That is how it is saved and shared.
[<NoEquality; NoComparison>]
type internal ExplicitForm = { List: unit -> ChainDefinition }

/// Builds a Markov model from an initial state and a function that gives the ways out of any state. The functions must
/// be pure. They are called when the model is analysed, for each state that it can reach, and a simulation calls them
/// from several threads.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Explore =
    let private byValue () : IEqualityComparer<'State> =
        let stateType = typeof<'State>

        if
            stateType.IsSZArray
            && stateType.GetElementType().IsValueType
            && isNull (Nullable.GetUnderlyingType(stateType.GetElementType()))
        then
            unbox (
                Activator.CreateInstance(
                    typedefof<ArrayComparer<int>>.MakeGenericType(stateType.GetElementType()),
                    true
                )
            )
        elif stateType.IsArray || Reflection.FSharpType.IsTuple stateType && not stateType.IsValueType then
            { new IEqualityComparer<'State> with
                member _.Equals(first, second) = Unchecked.equals first second
                member _.GetHashCode state = Unchecked.hash state }
        else
            EqualityComparer<'State>.Default

    /// A state's own text, on one line.
    let private oneLine (state: 'State) : string =
        match box state with
        | null -> "None"
        | :? Array as entries ->
            "["
            + String.Join(
                ", ",
                [ for entry in entries -> Convert.ToString(entry, Globalization.CultureInfo.InvariantCulture) ]
            )
            + "]"
        | other ->
            let lines =
                Convert
                    .ToString(other, Globalization.CultureInfo.InvariantCulture)
                    .Split('\n', StringSplitOptions.TrimEntries)
            // F# puts each field of a record on a line of its own, and breaks a long one after a bracket or a separator.
            lines
            |> Array.reduce (fun text line ->
                text + (if text <> "" && "=;,([|".Contains text[text.Length - 1] then " " else "; ") + line)

    /// `next` gives the transitions out of a state, each written as `rate => state`. One at the rate 0 is left out, and
    /// those to the same state add up. States are compared by value, so records, unions, tuples, lists and arrays all
    /// serve.
    let from (initial: 'State) (next: 'State -> 'Transitions when 'Transitions :> Next<'State> seq) : Explore<'State> =
        { Starts = [ (Rate.Of 1.0).To initial ]
          Successors = fun state -> next state :> Next<'State> seq
          Conditions = []
          RewardRates = []
          Declared = []
          Comparer = byValue ()
          NameOf = oneLine }

    /// Starts in one of several states, each written as `probability => state`, in place of the one initial state.
    let startIn (initial: Next<'State> seq) (model: Explore<'State>) : Explore<'State> =
        { model with Starts = List.ofSeq initial }

    /// Names a set of states, for queries.
    let label (name: string) (holds: 'State -> bool) (model: Explore<'State>) : Explore<'State> =
        { model with Conditions = model.Conditions @ [ (name, holds) ] }

    /// Says where the system is down, which gives it its availability, MTTF and reliability. This is the label "down".
    let downWhen (isDown: 'State -> bool) (model: Explore<'State>) : Explore<'State> = label "down" isDown model

    /// Adds an amount that is earned for each unit of time in a state, such as a cost or a capacity.
    let reward (name: string) (rate: 'State -> Rate) (model: Explore<'State>) : Explore<'State> =
        { model with RewardRates = model.RewardRates @ [ (name, rate) ] }

    /// Parameters are found in the rates. Declare one here if no reachable state may use it, and it should have a
    /// derivative of 0.
    let declare (parameters: Parameter seq) (model: Explore<'State>) : Explore<'State> =
        { model with Declared = model.Declared @ List.ofSeq parameters }

    /// For states that their own equality does not compare by value.
    let comparedBy (comparer: IEqualityComparer<'State>) (model: Explore<'State>) : Explore<'State> =
        { model with Comparer = comparer }

    /// How messages, tables of states and saved files name a state. By default that is its `ToString`.
    let namedBy (name: 'State -> string) (model: Explore<'State>) : Explore<'State> = { model with NameOf = name }

    let private dynamics
        (model: Explore<'State>)
        (scope: Scope)
        (validator: RateValidator)
        (outgrown: int -> int)
        : Dynamics =
        let states = TypedStates(model, scope)
        states.Survey()
        // With few bits, the explorer looks a state's number up directly and needs no second hash.
        let highest = if outgrown 0 = 0 then (1 <<< 25) - 1 else Int32.MaxValue
        let yes, no = Term.truth true, Term.truth false

        for name, holds in model.Conditions do
            let term = Term.computed Kind.Bool 0 (fun state -> if holds states[state] then yes else no)
            scope.DeclareLabel(name, None, lazy term)

        let initial =
            [ for start in model.Starts ->
                  model.NameOf start.Target, states.Number start.Target, Term.symbol (states.Recorder.Record start.Rate) ]

        if (List.distinctBy (fun (_, state, _) -> state) initial).Length < initial.Length then
            Refuse.because (
                Fault.Malformed("an initial state is listed twice", "Give each once, with its whole probability")
            )

        let reward (name: string, rate: 'State -> Rate) : Reward =
            { Name = name
              InState =
                Term.computed Kind.Real 0 (fun state -> Term.symbol (states.Recorder.Record(rate states[state])))
              OnEvents = [] }

        { Layout = Layout.create [ ("state", false, 0, highest) ]
          Initial = lazy (Chain.initialStates None (scope, validator) initial)
          RequireFinite = ignore
          Outline = None
          Local = lazy None
          Expand = states.Expander(validator, highest)
          Events = [| "step" |]
          Describe = fun variables -> states.Name variables[0]
          Labels = List.map fst model.Conditions
          Rewards = lazy (List.map reward model.RewardRates) }

    /// The most states of a model that is saved or shared.
    [<Literal>]
    let private MostListed = 1_000_000

    /// It follows every transition that some values of the parameters make possible.
    let private listed (model: Explore<'State>) : ChainDefinition =
        let states = TypedStates(model, Scope Map.empty)

        let isPossible (next: Next<'State>) =
            states.Recorder.Record next.Rate <> Tape.Zero

        let initial =
            [ for start in List.filter isPossible model.Starts -> states.Number start.Target, string start.Rate ]

        let transitions = List<int * int * string>()
        let mutable source = 0

        while source < states.Count do
            for next in Seq.filter isPossible (model.Successors states[source]) do
                transitions.Add((source, states.Number next.Target, string next.Rate))

            if states.Count > MostListed then
                Fault.LimitReached(
                    $"a typed model is saved and shared as a list of its states, and this one has more than {Numeral.count (int64 MostListed)}",
                    "Keep it as code, or write it in the PRISM language"
                )
                |> Refuse.because

            source <- source + 1

        let all, taken = [ 0 .. states.Count - 1 ], HashSet<string>()

        let names =
            [| for state in all ->
                   Seq.initInfinite (fun k ->
                       if k = 0 then states.Name state else $"{states.Name state} #{state + k - 1}")
                   |> Seq.find taken.Add |]

        let rewards =
            [ for name, rate in model.RewardRates ->
                  name,
                  [ for state in all do
                        let earned = rate states[state]

                        if states.Recorder.Record earned <> Tape.Zero then
                            names[state], string earned ] ]

        { Parameters = states.Recorder.Parameters
          States = List.ofArray names
          Initial = [ for state, chance in initial -> names[state], chance ]
          Transitions = [ for from, target, rate in transitions -> Transition.create names[from] names[target] rate ]
          Labels =
            [ for name, holds in model.Conditions ->
                  name, all |> List.filter (fun state -> holds states[state]) |> List.map (Array.get names) ]
          Rewards = rewards }

    /// Checks the names and the first states. Rates are checked when the model is analysed, at the parameters' values
    /// then.
    let create (model: Explore<'State>) : Result<MarkovModel, SojournError> =
        Refuse.catch (fun () ->
            Names.requireDistinct "reward" (fun _ -> None) (List.map fst model.RewardRates)

            MarkovModel.validated
                { KindName = "typed"
                  Open = dynamics model
                  Source = None
                  Origin = Some { List = fun () -> listed model }
                  Assumed = Map.empty
                  Conditionals = []
                  Describe = fun _ -> ""
                  Provenance = Provenance.none
                  Warnings = [] })

    /// For scripts: `create`, but a faulty model raises a `SojournErrorException`.
    let model (model: Explore<'State>) : MarkovModel = create model |> SojournError.orRaise

    /// A typed model as an explicit chain; any other model as it is.
    let internal asListed (model: MarkovModel) : MarkovModel =
        match model.Origin with
        | Some(:? ExplicitForm as form) ->
            Chain.build (fun _ -> None) (form.List())
            |> MarkovModel.withParameters model.Assumed
            |> Refuse.onError
        | _ -> model
