namespace Sojourn.Core

open System
open System.Collections.Generic
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module MarkovModel =
    /// Binds every expression once, so that a faulty model is refused when it is made.
    let internal validated (model: MarkovModel) : MarkovModel =
        let scope = Scope Map.empty
        let dynamics = model.Open scope (RateValidator scope.Tape) (fun _ -> 8)
        dynamics.Rewards.Force() |> ignore
        model

    /// The same model with other values for some parameters and constants. Every open constant needs one.
    let withParameters (values: Map<string, float>) (model: MarkovModel) : Result<MarkovModel, SojournError> =
        let start (scope: Scope) =
            scope.Assume values
            model.Open scope

        let changed (chain: ChainDefinition) =
            { chain with
                Parameters = [ for name, value in chain.Parameters -> name, defaultArg (values.TryFind name) value ] }

        Refuse.catch (fun () ->
            for KeyValue(name, value) in values do
                if not (Double.IsFinite value) then
                    Refuse.because (Fault.BadValue($"the value for {name}", Numeral.exact value, "a finite number"))

            let scope = Scope Map.empty
            start scope (RateValidator scope.Tape) (fun _ -> 8) |> ignore
            Native.requireKnown values scope.Constants

            { model with
                Open = start
                Source = Option.map changed model.Source
                Assumed = Map.foldBack Map.add values model.Assumed })

[<RequireQualifiedAccess>]
module Chain =
    let empty: ChainDefinition =
        { Parameters = []
          States = []
          Initial = []
          Transitions = []
          Labels = []
          Rewards = [] }

    let internal initialStates
        (place: Location option)
        (scope: Scope, validator: RateValidator)
        (chances: (string * int * Term) list)
        : (uint64[] * int) list =
        let steps = [ for name, state, term in chances -> name, state, Term.record scope.Tape [||] term ]

        let positive =
            steps
            |> List.filter (fun (name, _, step) ->
                validator.IsPositive(step, place, fun () -> $"the initial probability of {name}"))

        let total = steps |> List.fold (fun sum (_, _, step) -> scope.Tape.Add(sum, step)) Tape.Zero

        validator.RequireUnit(total, place, "the sum of the initial probabilities")
        [ for _, state, step in positive -> [| uint64 state |], scope.Tape.Divide(step, total) ]

    /// A definition whose states are numbered. `Find path name` gives a state's number, and `Ends` are those of each
    /// transition.
    [<NoEquality; NoComparison>]
    type private Numbered =
        {
            Definition: ChainDefinition
            Locate: string -> Location option
            States: string[]
            Find: string -> string -> int
            Transitions: Transition[]
            Ends: (int * int)[]
            /// By state, the numbers of the transitions out of it.
            Leaving: List<int>[]
            Events: string[]
        }

    let private number (locate: string -> Location option) (definition: ChainDefinition) : Numbered =
        let transitions = Array.ofList definition.Transitions

        let states =
            if definition.States.IsEmpty then
                transitions
                |> Array.collect (fun transition -> [| transition.From; transition.To |])
                |> Array.distinct
            else
                Array.ofList definition.States

        if states.Length = 0 then
            Refuse.error
                { Fault = Fault.Malformed("the chain has no states", "Give its states and transitions")
                  Location = locate "" }

        Names.requireDistinct "state" (fun _ -> locate "states") definition.States
        Names.requireDistinct "initial state" (fun _ -> locate "initial") (List.map fst definition.Initial)
        Names.requireDistinct "reward" (fun name -> locate $"rewards/{name}") (List.map fst definition.Rewards)
        let index = states |> Seq.mapi (fun i name -> name, i) |> dict

        let find (path: string) (name: string) =
            match index.TryGetValue name with
            | true, state -> state
            | _ -> Refuse.error { Fault = Names.unknown "state" name states; Location = locate path }

        let ends =
            transitions
            |> Array.mapi (fun i transition ->
                find $"transitions/{i}/from" transition.From, find $"transitions/{i}/to" transition.To)

        let leaving = Array.init states.Length (fun _ -> List<int>())
        ends |> Array.iteri (fun i (from, _) -> leaving[from].Add i)

        let eventOf (transition: Transition) =
            defaultArg transition.Event $"{transition.From}->{transition.To}"

        { Definition = definition
          Locate = locate
          States = states
          Find = find
          Transitions = transitions
          Ends = ends
          Leaving = leaving
          Events = Array.map eventOf transitions }

    /// A term that has a value in some states, and `absent` in the others.
    let private table (states: string[]) (absent: Term) (entries: (int * Term) list) : Term =
        let terms = Array.create states.Length absent
        entries |> List.iter (fun (state, term) -> terms[state] <- term)
        Term.lookup absent.Kind 0 terms

    let private declareLabels (chain: Numbered) (scope: Scope) : unit =
        let definition, locate, states, find = chain.Definition, chain.Locate, chain.States, chain.Find

        for name, members in definition.Labels do
            let term =
                table states (Term.truth false) [ for state in members -> find $"labels/{name}" state, Term.truth true ]

            scope.DeclareLabel(name, locate $"labels/{name}", lazy term)

        // In a query, a state's name in quotes is a label too.
        for i, name in Array.indexed states do
            if not (List.exists (fst >> (=) name) definition.Labels) then
                scope.DeclareLabel(
                    name,
                    None,
                    lazy
                        (Term.apply
                            Kind.Bool
                            Operator.Equal
                            [| Term.variable Kind.Int 0; Term.constant Kind.Int (float i) |])
                )

    let private dynamics (chain: Numbered) (scope: Scope) (validator: RateValidator) (_: int -> int) : Dynamics =
        let definition, locate, states, find = chain.Definition, chain.Locate, chain.States, chain.Find
        let transitions, ends, leaving, events = chain.Transitions, chain.Ends, chain.Leaving, chain.Events
        let bound = Dictionary<string, Term>()

        let bind (path: string) (text: string) =
            if not (bound.ContainsKey text) then
                bound[text] <- scope.Bind(Kind.Real, Expression.parse (locate path) text)

            bound[text]

        Native.declareParameters locate definition.Parameters scope
        declareLabels chain scope

        let rates =
            transitions
            |> Array.mapi (fun i transition ->
                Term.record scope.Tape [||] (bind $"transitions/{i}/rate" transition.Rate))

        let expand (words: uint64[]) (at: int) (moves: Moves) =
            for i in leaving[int words[at]] do
                let subject () =
                    $"the rate from {transitions[i].From} to {transitions[i].To}"

                let place =
                    if scope.Tape.Value rates[i] >= 0.0 && scope.Tape.Value rates[i] < infinity then
                        None
                    else
                        locate $"transitions/{i}/rate"

                if validator.IsPositive(rates[i], place, subject) then
                    moves.Add([| uint64 (snd ends[i]) |], 0, [| 0UL |], rates[i], i)

        let reward (name: string, rates: (string * string) list) =
            let entries =
                [ for state, text in rates -> find $"rewards/{name}/{state}" state, bind $"rewards/{name}/{state}" text ]

            { Name = name
              InState = table states (Term.constant Kind.Real 0.0) entries
              OnEvents = [] }

        { Layout = Layout.create [ ("state", false, 0, states.Length - 1) ]
          Initial =
            [ for name, text in (if definition.Initial.IsEmpty then [ (states[0], "1") ] else definition.Initial) ->
                  name, find "initial" name, bind "initial" text ]
            |> fun chances -> lazy (initialStates (locate "initial") (scope, validator) chances)
          RequireFinite = ignore
          Outline = None
          Local = lazy None
          Expand = Action<_, _, _> expand
          Events = events
          Describe = fun values -> states[values[0]]
          Labels = List.map fst definition.Labels
          Rewards = lazy (List.map reward definition.Rewards) }

    let internal build (locate: string -> Location option) (definition: ChainDefinition) : MarkovModel =
        let chain = number locate definition

        MarkovModel.validated
            { KindName = "chain"
              Provenance = Provenance.none
              Describe = (fun _ -> "")
              Conditionals = []
              Source = Some definition
              Origin = None
              Assumed = Map.empty
              Open = dynamics chain
              Warnings =
                (if definition.Initial.IsEmpty then
                     [ 0 ]
                 else
                     List.map (fst >> chain.Find "initial") definition.Initial)
                |> ChainSlips.warnings definition chain.States chain.Ends }

    /// Checks the names and expressions. Rates are checked when the model is analysed, at the parameters' values then.
    let create (definition: ChainDefinition) : Result<MarkovModel, SojournError> =
        Refuse.catch (fun () -> build (fun _ -> None) (ChainDefinition.declareRates definition))
