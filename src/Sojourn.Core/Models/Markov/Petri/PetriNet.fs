namespace Sojourn.Core

open System
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces
open Sojourn.Core.Petri

/// When a transition of a Petri net fires. Rates and weights are expressions over parameters and places.
[<RequireQualifiedAccess>]
type Firing =
    /// After an exponential sojourn time. The rate is the total in that marking.
    | Timed of rate: string
    /// At once. Of those enabled with the highest priority, each is chosen by its weight.
    | Immediate of weight: string * priority: int

/// Arcs pair a place with a multiplicity, which may depend on the marking.
type PetriTransition =
    {
        Name: string
        Firing: Firing
        In: (string * string) list
        Out: (string * string) list
        /// It is disabled while one of these places holds this many tokens or more.
        Inhibit: (string * string) list
        Guard: string option
    }

/// A stochastic Petri net. Start from `PetriNet.empty` and change fields with `with`.
type PetriDefinition =
    {
        Parameters: (string * float) list
        /// With their initial tokens.
        Places: (string * int) list
        Transitions: PetriTransition list
        /// Conditions on the marking. The label "down" gives the dependability measures.
        Labels: (string * string) list
        /// Reward rates.
        Rewards: (string * string) list
    }

[<RequireQualifiedAccess>]
module PetriTransition =
    let private create (name: string) (firing: Firing) (inputs: string list) (outputs: string list) : PetriTransition =
        let arcs (places: string list) =
            [ for place, count in List.countBy id places -> place, string count ]

        { Name = name
          Firing = firing
          In = arcs inputs
          Out = arcs outputs
          Inhibit = []
          Guard = None }

    /// Takes a token from each of `inputs` and puts one on each of `outputs`.
    let timed (name: string) (rate: string) (inputs: string list) (outputs: string list) : PetriTransition =
        create name (Firing.Timed rate) inputs outputs

    /// The same, with priority 1.
    let immediate (name: string) (weight: string) (inputs: string list) (outputs: string list) : PetriTransition =
        create name (Firing.Immediate(weight, 1)) inputs outputs

type PetriTransition with
    /// `PetriTransition.timed`, at a typed rate. `Rate.Variable` reads the tokens in a place.
    static member Timed(name: string, rate: Rate, inputs: string list, outputs: string list) : PetriTransition =
        PetriTransition.timed name rate.Text inputs outputs

    /// `PetriTransition.immediate`, with a typed weight.
    static member Immediate(name: string, weight: Rate, inputs: string list, outputs: string list) : PetriTransition =
        PetriTransition.immediate name weight.Text inputs outputs

[<RequireQualifiedAccess>]
module PetriNet =
    let empty: PetriDefinition = { Parameters = []; Places = []; Transitions = []; Labels = []; Rewards = [] }

    /// Arcs as places with their multiplicities. `location` is that of the list in its file.
    let private bindArcs
        (scope: Scope)
        (places: string[])
        (location: Location option)
        (given: (string * string) list)
        : (int * Term) list =
        let zero = Term.constant Kind.Int 0.0
        Names.requireDistinct "place" (fun _ -> location) (List.map fst given)

        [ for name, text in given do
              let place = Array.IndexOf(places, name)

              if place < 0 then
                  Refuse.error { Fault = Names.unknown "place" name places; Location = location }

              let count = scope.Bind(Kind.Int, Expression.parse location text)

              match count.Shape with
              | Constant value when value < 0.0 ->
                  Refuse.error
                      { Fault = Fault.BadValue($"the multiplicity of {name}", text, "0 or more")
                        Location = location }
              | Constant _ -> place, count
              // A negative multiplicity is undefined, and is reported with its marking.
              | _ ->
                  place,
                  Term.apply
                      Kind.Int
                      Operator.Choose
                      [| Term.apply Kind.Bool Operator.AtLeast [| count; zero |]; count; Term.constant Kind.Int nan |] ]

    /// A transition as a command, and the places that can disable it or change its effect by filling up.
    let private command
        (locate: string -> Location option)
        (scope: Scope)
        (places: string[])
        (index: int)
        (transition: PetriTransition)
        : Command * int[] =
        let bind (kind: Kind) (key: string) (text: string) =
            scope.Bind(kind, Expression.parse (locate $"transitions/{index}/{key}") text)

        let tokens (place: int) = Term.variable Kind.Int place

        let arcs (key: string) (given: (string * string) list) =
            bindArcs scope places (locate $"transitions/{index}/{key}") given

        let inputs, outputs, inhibitors =
            arcs "in" transition.In, arcs "out" transition.Out, arcs "inhibit" transition.Inhibit

        let guard = transition.Guard |> Option.map (bind Kind.Bool "guard") |> Option.toList

        let rate =
            match transition.Firing with
            | Firing.Timed rate -> bind Kind.Real "rate" rate
            | Firing.Immediate(weight, _) -> bind Kind.Real "weight" weight

        let compare (operator: Operator) (place: int, count: Term) =
            Term.apply Kind.Bool operator [| tokens place; count |]

        let barriers = List.map (compare Operator.Less) inhibitors

        let update (place: int) =
            let moved (operator: Operator) (all: (int * Term) list) (term: Term) =
                all
                |> List.fold
                    (fun sum (arcPlace, count) ->
                        if arcPlace = place then Term.apply Kind.Int operator [| sum; count |] else sum)
                    term

            place, tokens place |> moved Operator.Subtract inputs |> moved Operator.Add outputs

        { Guard =
            Term.fold Operator.And (Term.truth true) (guard @ List.map (compare Operator.AtLeast) inputs @ barriers)
          Branches = [ (rate, inputs @ outputs |> List.map fst |> List.distinct |> List.map update) ]
          Event = index
          Synchronises = false
          Place = locate $"transitions/{index}" },
        Term.support (rate :: guard @ barriers @ List.map snd (inputs @ outputs))

    let private priority (transition: PetriTransition) : int option =
        match transition.Firing with
        | Firing.Timed _ -> None
        | Firing.Immediate(_, priority) -> Some priority

    let private refuseUnbounded
        (tape: TapeWriter)
        (definition: PetriDefinition)
        (commands: (Command * int[])[])
        : unit =
        let priorities = definition.Transitions |> List.map priority |> Array.ofList

        let fire (marking: int[]) =
            let enabled =
                [ for command, _ in commands do
                      if
                          Term.evaluate marking command.Guard = 1.0
                          && tape.Value(Term.record tape marking (fst command.Branches.Head)) > 0.0
                      then
                          command ]

            let highest = enabled |> List.fold (fun most command -> max most priorities[command.Event]) None

            [ for command in enabled do
                  if priorities[command.Event] = highest then
                      let next = Array.copy marking

                      snd command.Branches.Head
                      |> List.iter (fun (place, term) -> next[place] <- int (Term.evaluate marking term))

                      command.Event, next ]

        let urgent =
            Term.support
                [ for command, _ in commands do
                      if priorities[command.Event].IsSome then command.Guard ]

        let repeats (sequence: int list) (growing: int list) =
            let watched = Array.concat (urgent :: [ for transition in sequence -> snd commands[transition] ])
            not (growing |> List.exists (fun place -> Array.contains place watched))

        for sequence, place in
            Growth.find fire repeats [| for _, tokens in definition.Places -> tokens |] |> Option.toList do
            let names =
                sequence
                |> List.map (fun transition -> definition.Transitions[transition].Name)
                |> String.concat ", "

            let cause =
                $"the net is unbounded: firing {names} again and again fills the place {fst definition.Places[place]} without limit"

            Refuse.because (Fault.LimitReached(cause, "Bound it with an inhibitor arc or a guard"))

    /// Timed transitions that end in tangible markings, and where a marking ends.
    let private moves
        (tape: TapeWriter)
        (layout: Layout)
        (describe: int[] -> string)
        (timed: Commands)
        (byPriority: Commands list)
        : Action<uint64[], int, Moves> * (uint64[] -> (uint64[] * int)[]) =
        let direct, instant = Moves layout.Words, Moves layout.Words
        let same = Array.zeroCreate<uint64> layout.Words

        let isVanishing (words: uint64[]) (at: int) =
            instant.Clear()

            byPriority
            |> List.exists (fun commands ->
                commands.Expand(words, at, instant)
                instant.Count > 0)

        let immediate (marking: uint64[]) =
            if isVanishing marking 0 then
                Array.init instant.Count (fun transition -> instant.Target transition, instant.Rates[transition])
            else
                [||]

        let vanishing = Vanishing(tape, (fun marking -> describe (Layout.unpack marking 0 layout)), immediate)

        let expand (words: uint64[]) (at: int) (found: Moves) =
            direct.Clear()
            timed.Expand(words, at, direct)

            for transition in 0 .. direct.Count - 1 do
                if isVanishing direct.Targets (transition * layout.Words) then
                    for target, chance in vanishing.Ends(direct.Target transition) do
                        found.Add(
                            target,
                            0,
                            same,
                            tape.Multiply(direct.Rates[transition], chance),
                            direct.Events[transition]
                        )
                else
                    found.Add(
                        direct.Targets,
                        transition * layout.Words,
                        same,
                        direct.Rates[transition],
                        direct.Events[transition]
                    )

        Action<_, _, _> expand,
        fun marking -> if isVanishing marking 0 then vanishing.Ends marking else [| (marking, Tape.One) |]

    /// Declares the parameters, the places and the labels.
    let private declareNames
        (locate: string -> Location option)
        (definition: PetriDefinition)
        (places: string[])
        (scope: Scope)
        : unit =
        Native.declareParameters locate definition.Parameters scope

        for place, name in Array.indexed places do
            scope.Declare
                { Name = name
                  Meaning = Meaning.Term(Term.variable Kind.Int place)
                  Place = locate $"places/{name}" }

        for name, text in definition.Labels do
            let term = scope.Bind(Kind.Bool, Expression.parse (locate $"labels/{name}") text)
            scope.DeclareLabel(name, locate $"labels/{name}", lazy term)

    /// `bits` gives the width of each place's field, which the explorer widens when a place outgrows it.
    let private wordingOf
        (places: string[], transitions: PetriTransition[])
        (layout: Layout, bits: int -> int)
        : Wording =
        let outOfRange (command: Command) (place: int) (tokens: float) (marking: string) =
            if tokens > 0.0 && bits place < 31 then
                raise (OutgrownException [ place ])

            let cause =
                $"in the marking {marking}, firing {transitions[command.Event].Name} gives {places[place]} {Numeral.exact tokens} tokens"

            Refuse.error
                { Fault =
                    Fault.Malformed(cause, "Check that its multiplicities are 0 or more, and that the net is bounded")
                  Location = command.Place }

        { Rate =
            fun command ->
                $"""the {if transitions[command.Event].Firing.IsTimed then "rate" else "weight"} of {transitions[command.Event].Name}"""
          Describe = Layout.describe layout
          OutOfRange = outOfRange }

    let private outline (definition: PetriDefinition) (commands: Command[]) : Outline =
        let event (transition: PetriTransition) (command: Command) =
            let urgency = priority transition |> Option.map Pattern.number |> Option.toList
            Pattern.Ordered(Command.pattern command :: urgency)

        { Start = definition.Places |> List.map snd |> List.indexed |> Pattern.values
          Events = Array.map2 event (Array.ofList definition.Transitions) commands }

    let private dynamics
        (locate: string -> Location option)
        (definition: PetriDefinition)
        (scope: Scope)
        (validator: RateValidator)
        (outgrown: int -> int)
        : Dynamics =
        let places = definition.Places |> List.map fst |> Array.ofList
        let transitions = Array.ofList definition.Transitions
        let fullest = definition.Places |> List.fold (fun most (_, tokens) -> max most tokens) 1

        let bits (place: int) =
            min 31 ((Numerics.BitOperations.Log2(uint32 fullest) + 1) <<< min 5 (outgrown place))

        let layout =
            Layout.create [ for place, name in Array.indexed places -> name, false, 0, int ((1L <<< bits place) - 1L) ]

        declareNames locate definition places scope
        let commands = transitions |> Array.mapi (command locate scope places)
        let wording = wordingOf (places, transitions) (layout, bits)

        let group (wanted: int option) =
            Commands(
                layout,
                validator,
                scope.Tape,
                wording,
                [ [ for command, _ in commands do
                        if priority transitions[command.Event] = wanted then command ] ]
            )

        let byPriority =
            definition.Transitions
            |> List.choose priority
            |> List.distinct
            |> List.sortDescending
            |> List.map (Some >> group)

        let expand, settle = moves scope.Tape layout wording.Describe (group None) byPriority

        let reward (name: string, text: string) =
            { Name = name
              InState = scope.Bind(Kind.Real, Expression.parse (locate $"rewards/{name}") text)
              OnEvents = [] }

        { Layout = layout
          Initial = lazy (List.ofArray (settle (Layout.pack [| for _, tokens in definition.Places -> tokens |] layout)))
          RequireFinite = fun () -> refuseUnbounded scope.Tape definition commands
          Expand = expand
          Events = transitions |> Array.map _.Name
          Describe = wording.Describe
          Labels = List.map fst definition.Labels
          Rewards = lazy (List.map reward definition.Rewards)
          Outline = Some(lazy (outline definition (Array.map fst commands)))
          Local = lazy None }

    let internal build (locate: string -> Location option) (definition: PetriDefinition) : MarkovModel =
        if definition.Places.IsEmpty then
            Refuse.error
                { Fault = Fault.Malformed("the net has no places", "Give its places and their tokens")
                  Location = locate "" }

        for name, tokens in definition.Places do
            if tokens < 0 then
                Refuse.error
                    { Fault = Fault.BadValue($"the number of tokens in {name}", string tokens, "0 or more")
                      Location = locate $"places/{name}" }

        Names.requireDistinct "transition" (fun _ -> locate "transitions") (List.map _.Name definition.Transitions)
        Names.requireDistinct "reward" (fun name -> locate $"rewards/{name}") (List.map fst definition.Rewards)

        MarkovModel.validated
            { KindName = "petri"
              Provenance = Provenance.none
              Describe = (fun _ -> "")
              Conditionals = []
              Source = None
              Origin = Some definition
              Assumed = Map.empty
              Open = dynamics locate definition
              Warnings = [] }

    /// With the parameters of its typed rates declared.
    let private declareRates (net: PetriDefinition) : PetriDefinition =
        let rates = RateParameters.Of net.Parameters

        let ofTransition (transition: PetriTransition) =
            { transition with
                Firing =
                    match transition.Firing with
                    | Firing.Timed rate -> Firing.Timed(rates.Plain rate)
                    | Firing.Immediate(weight, priority) -> Firing.Immediate(rates.Plain weight, priority)
                In = rates.Pairs transition.In
                Out = rates.Pairs transition.Out
                Inhibit = rates.Pairs transition.Inhibit
                Guard = Option.map rates.Plain transition.Guard }

        let plain =
            { net with
                Transitions = List.map ofTransition net.Transitions
                Labels = rates.Pairs net.Labels
                Rewards = rates.Pairs net.Rewards }

        { plain with Parameters = net.Parameters @ rates.Added }

    /// Checks the names and expressions. Rates and boundedness are checked when the net is analysed.
    let create (definition: PetriDefinition) : Result<MarkovModel, SojournError> =
        Refuse.catch (fun () -> build (fun _ -> None) (declareRates definition))
