// The chain of one family of nodes, and its projection onto some of them. A projection keeps the steady-state
// probabilities and flows exactly, but treats the result as Markov, which is an approximation.
namespace Sojourn.Core.Ctbns

open System
open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// A subnetwork's chain, lumped by the states of some of its nodes.
[<NoEquality; NoComparison>]
type internal Projection =
    {
        Nodes: int[]
        /// The nodes' states in each state.
        States: int[][]
        /// Each transition's `Rate` is its own number.
        Chain: Sparse
        /// For each state and transition of the subnetwork, the one here; -1 for a transition that changes none of the
        /// nodes.
        StateOf: int[]
        MoveOf: int[]
        /// Where its rates start among the slots: the tape's values, then the rates of all projections.
        FirstSlot: int
        HasPast: bool
    }

/// The closed class of a family's chain.
[<NoEquality; NoComparison>]
type internal Subnetwork =
    {
        Nodes: int[]
        /// The nodes' states in each state.
        States: int[][]
        /// Each transition's `Rate` is a place in `Slots`.
        Prepared: Prepared
        Slots: int[]
        /// Whether it, or a family above it, has transient states.
        HasPast: bool
    }

[<RequireQualifiedAccess>]
module internal Subnetwork =
    /// The most states of one family.
    [<Literal>]
    let MostStates = 131_072

    let private subject (ctbn: Ctbn) (family: Family) : string =
        if family.Subjects.Length = 0 then
            "the nodes that one label or reward term reads"
        else
            "the family of " + Names.some (family.Subjects |> Seq.map (fun node -> ctbn.Nodes[node].Name))

    let private tooLarge (ctbn: Ctbn) (family: Family) : 'T =
        Fault.LimitReached(
            $"there are more than {Numeral.count (int64 MostStates)} joint states in {subject ctbn family}, too many to isolate",
            $"Use {OptionName.Method} sampling, or put nodes in between"
        )
        |> Refuse.because

    /// The states from which to explore a family.
    let private startsOf (instance: Instance) (family: Family) (inputs: Projection[]) : int[] list =
        let bound, ctbn = instance.Bound, instance.Bound.Ctbn

        let longer (found: int[] list) (node: int) =
            let initial = bound.Starts[node] |> Seq.concat |> Seq.map fst |> Seq.distinct |> Array.ofSeq

            // While its inputs were in states that they have left for good, a node may have gone anywhere.
            let possible =
                if inputs |> Array.exists (fun (input: Projection) -> input.HasPast) then
                    Checked.reachable ctbn (fun transition -> instance.Values[bound.Steps[transition]]) node initial
                else
                    initial

            if found.Length * possible.Length > MostStates then
                tooLarge ctbn family

            [ for start in found do
                  for state in possible -> Array.append start [| state |] ]

        let taken = Dictionary<int, int>()

        let agreeing (input: Projection) =
            let agrees (states: int[]) =
                (input.Nodes, states)
                ||> Array.forall2 (fun node state -> taken.GetValueOrDefault(node, state) = state)

            let first = input.States |> Array.findIndex agrees
            (input.Nodes, input.States[first]) ||> Array.iter2 (fun node state -> taken[node] <- state)
            first

        Array.fold longer [ Array.map agreeing inputs ] family.Subjects

    /// Where several inputs hold a node, the first moves it and the others follow. By input and transition: `None` if it is another's to
    /// make, and else each follower's place with its next state by its present one.
    let private followers (inputs: Projection[]) : (int * int[]) list option[][] =
        let numbers =
            inputs
            |> Array.map (fun input -> lazy (input.States |> Seq.mapi (fun i states -> states, i) |> dict))

        let known = Dictionary<int * int, (int * int[]) list>()

        let holders (node: int) =
            [ for place, input in Array.indexed inputs do
                  if Array.contains node input.Nodes then place ]

        let following (node: int, value: int) (place: int) =
            let at = Array.IndexOf(inputs[place].Nodes, node)

            place,
            [| for states in inputs[place].States ->
                   match numbers[place].Value.TryGetValue(Array.updateAt at value states) with
                   | true, number -> number
                   | _ -> -1 |]

        let ofTransition (place: int) (state: int) (transition: int) =
            let input = inputs[place]
            let before, after = input.States[state], input.States[input.Chain.Target[transition]]
            let at = Seq.init before.Length id |> Seq.find (fun i -> before[i] <> after[i])
            let change = input.Nodes[at], after[at]

            match holders input.Nodes[at] with
            | first :: others when first = place ->
                if not (known.ContainsKey change) then
                    known[change] <- List.map (following change) others

                Some known[change]
            | _ -> None

        inputs
        |> Array.mapi (fun place input ->
            [| for state in 0 .. input.States.Length - 1 do
                   for transition in input.Chain.Offset[state] .. input.Chain.Offset[state + 1] - 1 ->
                       ofTransition place state transition |])

    let private dynamics (instance: Instance) (family: Family) (inputs: Projection[]) : Dynamics =
        let bound, ctbn = instance.Bound, instance.Bound.Ctbn
        let sizes = Array.append (inputs |> Array.map _.States.Length) (Array.map (Checked.size ctbn) family.Subjects)
        let layout = Layout.create [ for size in sizes -> "", false, 0, size - 1 ]
        let states, flip = Array.zeroCreate<int> ctbn.Nodes.Length, Array.zeroCreate<uint64> layout.Words

        let followers = followers inputs

        let move (words: uint64[], at: int) (place: int) (next: int) =
            let field = layout.Fields[place]
            flip[field.Word] <- flip[field.Word] ||| Layout.encode field (Layout.read field words at ^^^ next)

        let expand (words: uint64[]) (at: int) (transitions: Moves) =
            for place in 0 .. inputs.Length - 1 do
                let input, field = inputs[place], layout.Fields[place]
                let state = Layout.read field words at
                input.Nodes |> Array.iteri (fun i node -> states[node] <- input.States[state][i])

                for transition in input.Chain.Offset[state] .. input.Chain.Offset[state + 1] - 1 do
                    match followers[place][transition] with
                    | Some others ->
                        move (words, at) place input.Chain.Target[transition]

                        for other, next in others do
                            move (words, at) other next[Layout.read layout.Fields[other] words at]

                        transitions.Add(words, at, flip, input.FirstSlot + transition, 0)
                        Array.Clear flip
                    | None -> ()

            family.Subjects
            |> Array.iteri (fun i node -> states[node] <- Layout.read layout.Fields[inputs.Length + i] words at)

            for i, node in Array.indexed family.Subjects do
                Joint.addMoves
                    (Array.get instance.Values, bound)
                    (node, layout.Fields[inputs.Length + i], states)
                    (words, at, flip)
                    transitions

        let starts = startsOf instance family inputs

        { Layout = layout
          Initial = lazy [ for start in starts -> Layout.pack start layout, Tape.One ]
          RequireFinite = ignore
          Outline = None
          Local = lazy None
          Expand = Action<_, _, _> expand
          Events = [||]
          Describe = fun _ -> ""
          Labels = []
          Rewards = lazy [] }

    let create (control: Control) (instance: Instance) (family: Family) (inputs: Projection[]) : Subnetwork =
        let bound = instance.Bound

        let held = inputs |> Array.collect _.Nodes
        let repeated = Checked.combinations bound.Ctbn held / Checked.combinations bound.Ctbn (Array.distinct held)

        if
            inputs |> Array.fold (fun size input -> size * float input.States.Length) 1.0 > repeated * float MostStates
        then
            tooLarge bound.Ctbn family

        let space =
            Refuse.attempt (fun () ->
                Explorer.explore control MostStates (TapeWriter()) (dynamics instance family inputs))
            |> Result.defaultWith (fun _ -> tooLarge bound.Ctbn family)

        let closed = (LongRun.classes 0 (Array.map fst space.Initial) (Prepared.create space.Chain)).Closed

        if closed.Length > 1 then
            Fault.Unsupported(
                $"the long run of {subject bound.Ctbn family} depends on how it starts, so it cannot be isolated",
                $"Use {OptionName.Method} exact or sampling"
            )
            |> Refuse.because

        let chain, slots = Sparse.compact [||] closed[0].Prepared.Chain

        let statesOf (state: int) =
            let localStates = Explorer.variables state space

            Array.append
                (inputs |> Array.mapi (fun i input -> input.States[localStates[i]]) |> Array.concat)
                localStates[inputs.Length ..]

        { Nodes = Families.nodes family
          States = Array.map statesOf closed[0].Original
          Prepared = Prepared.create chain
          Slots = slots
          HasPast =
            chain.States < space.Chain.States
            || inputs |> Array.exists (fun (input: Projection) -> input.HasPast) }

    let project (firstSlot: int) (nodes: int[]) (subnetwork: Subnetwork) : Projection =
        let chain, places =
            subnetwork.Prepared.Chain, nodes |> Array.map (fun node -> Array.IndexOf(subnetwork.Nodes, node))

        let groups =
            Array.init chain.States id
            |> Array.groupBy (fun state -> places |> Array.map (Array.get subnetwork.States[state]))

        let stateOf, moveOf, writer = Array.zeroCreate<int> chain.States, Array.create chain.Moves -1, SparseWriter 0

        groups
        |> Array.iteri (fun group (_, members) -> members |> Array.iter (fun state -> stateOf[state] <- group))

        for group, (_, members) in Array.indexed groups do
            let known = Dictionary<int, int>()

            for state in members do
                for transition in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
                    let target = stateOf[chain.Target[transition]]

                    if target <> group then
                        if known.TryAdd(target, writer.Count) then
                            writer.Add(target, writer.Count)

                        moveOf[transition] <- known[target]

            writer.EndRow()

        { Nodes = nodes
          States = Array.map fst groups
          Chain = writer.Finish()
          StateOf = stateOf
          MoveOf = moveOf
          FirstSlot = firstSlot
          HasPast = subnetwork.HasPast }

    /// The steady-state flow along each transition.
    let flows (distribution: float[]) (rates: float[]) (subnetwork: Subnetwork) : float[] =
        let chain = subnetwork.Prepared.Chain
        let flows = Array.zeroCreate<float> chain.Moves

        for state in 0 .. chain.States - 1 do
            for transition in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
                flows[transition] <- distribution[state] * rates[chain.Rate[transition]]

        flows

    /// Node isolation: the share of time in each state of the projection, and each of its rates, the flow over that
    /// share.
    let isolate (distribution: float[], flows: float[]) (projection: Projection) : float[] * float[] =
        let masses, rates =
            Array.zeroCreate<float> projection.States.Length, Array.zeroCreate<float> projection.Chain.Moves

        projection.StateOf
        |> Array.iteri (fun state group -> masses[group] <- masses[group] + distribution[state])

        projection.MoveOf
        |> Array.iteri (fun transition lumped -> if lumped >= 0 then rates[lumped] <- rates[lumped] + flows[transition])

        for state in 0 .. masses.Length - 1 do
            for transition in projection.Chain.Offset[state] .. projection.Chain.Offset[state + 1] - 1 do
                rates[transition] <- rates[transition] / masses[state]

        masses, rates
