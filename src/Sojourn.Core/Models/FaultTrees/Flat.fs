// The exact Markov chain of a dynamic module, with one variable for each element. Failures that follow at the same
// instant are resolved within one transition, and an order that changes the result is reported.
namespace Sojourn.Core.FaultTrees

open System
open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// How the chains of one analysis are built, and what building them has found.
[<NoEquality; NoComparison>]
type internal Building =
    {
        Control: Control
        Laws: Laws
        RateValidator: RateValidator
        MostStates: int
        /// Whether a rate or probability of this element that is zero at these parameter values is replaced by a tiny
        /// epsilon rate. Its transition is then in the chain, and so it has a derivative.
        GetsEpsilonRate: Element -> bool
        /// A dependency or event that is to give way to another failure, where that leads to different states.
        Reorders: string option
        /// The dependencies and events for which it does.
        Ambiguous: SortedSet<string>
        /// Groups of steps whose equal values let parts be lumped.
        Equal: List<int[]>
        /// The steps that were replaced by epsilon rates, and others that must keep their values for that to stay
        /// right.
        EpsilonSteps: HashSet<int>
    }

[<RequireQualifiedAccess>]
module internal Building =
    [<Literal>]
    let EpsilonRate = 1e-200

    /// Whether a value is positive only because of an epsilon rate.
    let isEpsilonRate (value: float) : bool = value < 1e-170

    let create (control: Control) (mostStates: int) (validator: RateValidator) (laws: Laws) : Building =
        { Control = control
          Laws = laws
          RateValidator = validator
          MostStates = mostStates
          GetsEpsilonRate = fun _ -> false
          Reorders = None
          Ambiguous = SortedSet StringComparer.Ordinal
          Equal = List()
          EpsilonSteps = HashSet() }

    /// The step to use for an element's rate or probability; zero if the transition is not possible.
    let possible (building: Building) (element: Element) (step: int) : int =
        let tape = building.Laws.Tape

        if tape.Value step = 0.0 && not (tape.IsFixed step) && building.GetsEpsilonRate element then
            building.EpsilonSteps.Add step |> ignore
            tape.Add(step, tape.Constant EpsilonRate)
        elif building.RateValidator.IsPositive(step, None, fun () -> $"a rate of {element.Name}") then
            step
        else
            Tape.Zero

/// The failures that follow a change at once: dependents, and at the start the events that have a probability.
[<Sealed>]
type internal Cascade(building: Building, machine: Machine, forgets: bool) =
    let elements, tape = machine.Elements, building.Laws.Tape

    /// The elements that an order-dependent gate reads.
    let sensitive =
        HashSet(Element.closure elements (elements |> Seq.filter Element.isOrdered |> Seq.collect Element.reads))

    let targetOf = Element.target elements

    let causes =
        Array.init elements.Length id
        |> Array.filter (fun index -> Element.isCause elements[index])
        |> Array.sortBy (fun cause -> sensitive.Contains(targetOf cause), elements[cause].Rank)

    let chances =
        elements
        |> Array.map (fun element ->
            match element.Role with
            | Role.Chance
            | Role.Link(_, true) ->
                let chance = (building.Laws.Of element.Name).Probability

                Building.possible building element chance,
                Building.possible building element (tape.Apply(Operator.Subtract, Tape.One, chance))
            | _ -> Tape.One, Tape.Zero)

    let known = Dictionary<int[], (int[] * int) list list>(Tuples.comparer)

    /// The states that a cause leads to, with their probabilities; none if it is not due or is blocked.
    let branches (state: int[]) (cause: int) =
        Control.check building.Control
        let element, target = elements[cause], targetOf cause

        if
            state[cause] <> Code.Working
            || not (Code.isWorking state[target])
            || (element.Role.IsLink && not (Code.isFailed state[element.Inputs[0]]))
        then
            []
        else
            match machine.Change(state, target, Code.Failed), chances[cause] with
            | null, _ -> []
            | failed, (hit, miss) ->
                // An event that did not fail at the start may still fail as a dependent.
                let spared = if element.Role.IsLink || (forgets && element.Also.Length = 0) then Code.Safe else 1 <<< 2

                [ if hit <> Tape.Zero then failed, hit
                  if miss <> Tape.Zero then machine.Change(state, cause, spared), miss ]

    let merged (parts: (int * (int[] * int) list) list) =
        [ for chance, outcomes in parts do
              for state, step in outcomes -> state, tape.Multiply(chance, step) ]
        |> List.filter (fun (_, step) -> tape.Value step > 0.0)
        |> Tuples.sumBy (fun a b -> tape.Add(a, b))

    let differ (first: (int[] * int) list) (second: (int[] * int) list) =
        let values = Dictionary<int[], float>(Tuples.comparer)
        first |> List.iter (fun (state, step) -> values[state] <- tape.Value step)

        second
        |> List.iter (fun (state, step) -> values[state] <- values.GetValueOrDefault state - tape.Value step)

        values.Values |> Seq.exists (fun gap -> abs gap > 1e-13)

    let checkSize () =
        if
            known.Count > max 1000 (building.MostStates / 20)
            || not (Runtime.CompilerServices.RuntimeHelpers.TryEnsureSufficientExecutionStack())
        then
            Refuse.because (
                Fault.LimitReached("too many failures can happen at one instant", $"Use {OptionName.Method} sampling")
            )

    /// The causes that are due in a state, in order, each with its branches.
    let dueIn (state: int[]) =
        causes
        |> Seq.map (fun cause -> cause, branches state cause)
        |> Seq.filter (snd >> List.isEmpty >> not)
        |> Seq.cache

    /// The outcomes after a cause's branches, in the first order and, if another order gives different ones, in that.
    let rec after (_: int, outcomes: (int[] * int) list) : (int[] * int) list list =
        let next = [ for later, chance in outcomes -> chance, settle later ]

        let taking (pick: (int[] * int) list list -> (int[] * int) list) =
            merged [ for chance, all in next -> chance, pick all ]

        taking List.head
        :: [ if next |> List.exists (fun (_, all) -> all.Length > 1) then
                 taking List.last ]

    /// The outcomes in the first order and, if any other gives different ones, those.
    and settle (state: int[]) : (int[] * int) list list =
        match known.TryGetValue state with
        | true, found -> found
        | _ ->
            checkSize ()
            let due = dueIn state

            let found =
                match Seq.tryHead due with
                | None -> [ [ (state, Tape.One) ] ]
                | Some(cause, _ as first) ->
                    let reached = after first

                    let others =
                        if
                            sensitive.Contains(targetOf cause)
                            && known.Count < 5000
                            && Option.forall ((=) elements[cause].Name) building.Reorders
                        then
                            Seq.collect after (Seq.tail due)
                        else
                            Seq.empty

                    match
                        reached.Tail,
                        Seq.tryFind (differ reached.Head) (if reached.Tail.IsEmpty then others else Seq.empty)
                    with
                    | [], Some other ->
                        building.Ambiguous.Add elements[cause].Name |> ignore
                        [ reached.Head; other ]
                    | _ -> reached

            known[state] <- found
            found

    member _.From(state: int[]) : (int[] * int) list =
        if causes.Length = 0 then
            [ (state, Tape.One) ]
        else
            known.Clear()
            settle state |> (if building.Reorders.IsSome then List.last else List.head)

/// Some elements as one chain, with a field for each.
[<RequireQualifiedAccess>]
module internal Flat =
    let private highest (element: Element) : int =
        match element.Role with
        | Role.Timed(phases, _) -> max Code.Failed ((phases - 1) <<< 2)
        | Role.Chance -> 1 <<< 2
        | Role.PriorityAnd _ -> max Code.Safe (((1 <<< (element.Inputs.Length - 1)) - 1) <<< 2)
        | Role.Spare -> max Code.Failed ((element.Inputs.Length - 1) <<< 2)
        | Role.AtLeast _
        | Role.PriorityOr _
        | Role.Link _ -> Code.Safe
        | _ -> Code.Failed

    let private describe (elements: Element[]) (state: int[]) : string =
        let show (element: Element) (code: int) =
            match element.Role with
            | Role.Spare when Code.detail code > 0 ->
                Some $"{element.Name} uses {elements[element.Inputs[Code.detail code]].Name}"
            | Role.Timed _ when Code.detail code > 0 -> Some $"{element.Name} in phase {Code.detail code + 1}"
            | Role.PriorityAnd _ when Code.detail code > 0 -> Some $"{element.Name} in order {Code.detail code}"
            | Role.Link(dependent, _) when code = Code.Safe -> Some $"{element.Name} spared {elements[dependent].Name}"
            | Role.Switch _ when code = Code.Failed -> Some $"{element.Name} active"
            | Role.AtLeast _ -> None
            | _ -> if code = Code.Failed then Some $"{element.Name} failed" else None

        match Array.map2 show elements state |> Array.choose id with
        | [||] -> "all working"
        | some -> String.Join(" & ", some)

    /// Each timed event: its index, its phases, the steps of its active, dormant and repair rates, and its triggers.
    let private timedEvents (building: Building) (elements: Element[]) : (int * int * (int * int * int) * int[])[] =
        let tape = building.Laws.Tape

        [| for index, element in Array.indexed elements do
               match element.Role with
               | Role.Timed(phases, _) ->
                   let law, possible = (building.Laws.Of element.Name), Building.possible building element

                   let dormant =
                       if element.Switch < 0 then Tape.Zero else possible (tape.Multiply(law.Rate, law.Dormancy))

                   let triggers =
                       element.Also
                       |> Array.filter (fun other -> elements[other].Role.IsLink)
                       |> Array.map (fun link -> elements[link].Inputs[0])

                   index,
                   phases,
                   (possible law.Rate,
                    dormant,
                    Building.possible { building with GetsEpsilonRate = fun _ -> false } element law.Repair),
                   triggers
               | _ -> () |]

    /// Calls `change index code rate event` for each failure (event 0), new phase (1) and repair (2) that a state
    /// allows.
    let inline private eachChange
        (elements: Element[], timed: (int * int * (int * int * int) * int[])[])
        (state: int[])
        ([<InlineIfLambda>] change: int -> int -> int -> int -> unit)
        : unit =
        for index, phases, (active, dormant, repair), triggers in timed do
            let switch, phase = elements[index].Switch, Code.detail state[index] + 1
            let rate = if switch < 0 || Code.isFailed state[switch] then active else dormant

            if Code.isWorking state[index] then
                if phase = phases then
                    change index Code.Failed rate 0
                else
                    change index (phase <<< 2) rate 1
            elif
                repair <> Tape.Zero && not (triggers |> Array.exists (fun trigger -> Code.isFailed state[trigger]))
            then
                change index Code.Working repair 2

    /// The first `roots` elements are the outputs. With `stops`, nothing happens once the first has failed.
    let dynamics (building: Building) (roots: int, forgets: bool, stops: bool) (elements: Element[]) : Dynamics =
        let machine, tape = Machine(elements, Array.init roots id, forgets), building.Laws.Tape
        let cascade = Cascade(building, machine, forgets)

        let layout =
            Layout.create (
                [ for element in elements -> element.Name, false, 0, highest element ] @ [ ("", true, 0, 1) ]
            )

        let none, stopped = Array.zeroCreate<uint64> layout.Words, Array.create elements.Length Code.Failed

        // A first derivative needs at most one epsilon rate on a path. Without repair, the last field records that one
        // was taken.
        let pack (isEpsilon: bool) (state: int[]) =
            let codes = if stops && not forgets && Code.isFailed state[0] then stopped else state

            Layout.pack
                (Array.append codes [| (if isEpsilon && forgets && Code.isWorking state[0] then 1 else 0) |])
                layout

        let isEpsilonRate (step: int) =
            Building.isEpsilonRate (tape.Value step)

        let timed = timedEvents building elements

        let expand (words: uint64[]) (at: int) (transitions: Moves) =
            let state = (Layout.unpack words at layout)[.. elements.Length - 1]
            let isEpsilon = Layout.read layout.Fields[elements.Length] words at = 1

            let change (index: int) (code: int) (rate: int) (event: int) =
                Control.check building.Control

                match (if rate = Tape.Zero then null else machine.Change(state, index, code)) with
                | null -> ()
                | next ->
                    for settled, chance in cascade.From next do
                        let step = tape.Multiply(rate, chance)

                        if tape.Value step > 0.0 && not (isEpsilon && isEpsilonRate step) then
                            transitions.Add(
                                pack (isEpsilon || isEpsilonRate step) settled,
                                0,
                                none,
                                step,
                                3 * index + event
                            )

            if forgets || not (stops && Code.isFailed state[0]) then
                eachChange (elements, timed) state change

        { Layout = layout
          Initial =
            lazy
                (cascade.From(machine.Change(Array.zeroCreate elements.Length, 0, Code.Working))
                 |> List.groupBy (fun (state, chance) -> pack (isEpsilonRate chance) state)
                 |> List.map (fun (state, all) ->
                     state, all |> List.fold (fun sum (_, chance) -> tape.Add(sum, chance)) Tape.Zero))
          RequireFinite = ignore
          Outline = None
          Local = lazy None
          Expand = Action<_, _, _> expand
          Events =
            [| for element in elements do
                   for what in [ "fails"; "wears"; "repaired" ] -> $"{element.Name} {what}" |]
          Describe = fun values -> describe elements values[.. elements.Length - 1]
          Labels = [ "down" ]
          Rewards = lazy [] }

    /// The whole tree as one chain, with nothing forgotten. Each event and gate is a label.
    let model (control: Control) (tree: FaultTree) : MarkovModel =
        let opener (scope: Scope) (validator: RateValidator) (_: int -> int) =
            let named =
                tree.Elements
                |> Array.indexed
                |> Array.filter (fun (_, element) ->
                    Element.isEvent element
                    || element.Role.IsAtLeast
                    || element.Role.IsSpare
                    || element.Role.IsPriorityAnd
                    || element.Role.IsPriorityOr)

            let relevant = HashSet(Element.closure tree.Elements [ tree.Root ])

            let roots =
                Array.append [| tree.Root |] (named |> Array.map fst |> Array.filter relevant.Contains)
                |> Array.distinct

            let elements = Machine.extract tree.Elements roots
            let whole (value: float) = Term.constant Kind.Int value

            let failed (place: int) =
                lazy
                    (Term.apply
                        Kind.Bool
                        Operator.Equal
                        [| Term.apply Kind.Int Operator.Modulo [| Term.variable Kind.Int place; whole 4.0 |]
                           whole 1.0 |])

            for name, place in
                ("down", 0) :: [ for place in 0 .. roots.Length - 1 -> elements[place].Name, place ]
                |> List.distinctBy fst do
                scope.DeclareLabel(name, None, failed place)

            dynamics
                (Building.create control 20_000_000 validator (fst (Laws.bind scope tree)))
                (1, false, false)
                elements

        { KindName = "fault-tree"
          Provenance = Provenance.none
          Open = opener
          Describe = (fun _ -> "")
          Conditionals = []
          Source = None
          Origin = None
          Assumed = Map.empty
          Warnings = tree.Warnings }
