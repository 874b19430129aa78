/// The joint chain of some nodes, described to the one explorer. Their ancestors must be among them.
module internal Sojourn.Core.Ctbns.Joint

open System
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// A field for every node. Those that are not kept take no bits.
let layout (kept: int[]) (ctbn: Ctbn) : Layout =
    let isKept = Collections.Generic.HashSet kept

    Layout.create
        [ for i, node in Array.indexed ctbn.Nodes ->
              node.Name, false, 0, (if isKept.Contains i then node.States.Length - 1 else 0) ]

/// Such as "A=ok & B=failed", which is also an expression for the state.
let describe (ctbn: Ctbn) (nodes: int[]) (states: int[]) : string =
    let show (node: int) (state: int) =
        $"{Expression.quote ctbn.Nodes[node].Name}={Expression.quote ctbn.Nodes[node].States[state]}"

    String.Join(" & ", Array.map2 show nodes states)

/// Adds one node's transitions, each with the step of its rate. `flip` is scratch, and all zero.
let inline addMoves
    (value: int -> float, bound: Bound)
    (node: int, field: Field, states: int[])
    (words: uint64[], at: int, flip: uint64[])
    (transitions: Moves)
    : unit =
    let rows, row = bound.Ctbn.Rows, Checked.row bound.Ctbn.Nodes[node] states[node] states

    for transition in rows.Offset[row] .. rows.Offset[row + 1] - 1 do
        if value bound.Steps[transition] > 0.0 then
            flip[field.Word] <- Layout.encode field (states[node] ^^^ rows.Target[transition])
            transitions.Add(words, at, flip, bound.Steps[transition], 0)

    flip[field.Word] <- 0UL

let private initial
    (most: int)
    (tape: TapeWriter)
    (layout: Layout)
    (kept: int[])
    (bound: Bound)
    : (uint64[] * int) list =
    let isKept, states = Collections.Generic.HashSet kept, Array.zeroCreate<int> layout.Fields.Length

    let extend (found: (uint64[] * int) list) (index: int) =
        let node, field = bound.Ctbn.Nodes[index], layout.Fields[index]

        if found.Length > most then
            Fault.LimitReached(
                $"the model has more than {Numeral.count (int64 most)} initial states",
                $"Use {OptionName.Method} sampling"
            )
            |> Refuse.because

        [ for words, chance in found do
              node.StartParents
              |> Array.iter (fun other -> states[other] <- Layout.read layout.Fields[other] words 0)

              for state, step in bound.Starts[index][Selector.choose node.Start.Branches node.Start.Root states] do
                  let longer = Array.copy words
                  longer[field.Word] <- longer[field.Word] ||| Layout.encode field state
                  longer, tape.Multiply(chance, step) ]

    bound.Ctbn.StartOrder
    |> Array.filter isKept.Contains
    |> Array.fold extend [ (Array.zeroCreate layout.Words, Tape.One) ]

let private localRates (tape: TapeWriter) (kept: int[]) (bound: Bound) : LocalRates[] =
    let isKept, rows = Collections.Generic.HashSet kept, bound.Ctbn.Rows

    let ofEntry (node: Node) (entry: int) =
        [| for from in 0 .. node.States.Length - 1 do
               let row = node.FirstRow + entry * node.States.Length + from

               for transition in rows.Offset[row] .. rows.Offset[row + 1] - 1 do
                   if node.Witnesses.ContainsKey entry && tape.Value bound.Steps[transition] > 0.0 then
                       struct (from, rows.Target[transition], bound.Steps[transition]) |]

    bound.Ctbn.Nodes
    |> Array.mapi (fun index node ->
        if isKept.Contains index then
            { Root = node.Entry.Root
              Branches = node.Entry.Branches
              Entries = Array.init (1 + Seq.max node.Witnesses.Keys) (ofEntry node) }
        else
            LocalRates.still)

/// `most` limits the initial states.
let dynamics (most: int) (tape: TapeWriter) (kept: int[]) (bound: Bound) : Dynamics =
    let layout = layout kept bound.Ctbn
    let states, flip = Array.zeroCreate<int> layout.Fields.Length, Array.zeroCreate<uint64> layout.Words

    // Lumping ties parameters after the network is bound, and before it is explored.
    let tied =
        lazy
            { bound with
                Steps = Array.map tape.StandIn bound.Steps
                Starts =
                    bound.Starts |> Array.map (Array.map (Array.map (fun (state, step) -> state, tape.StandIn step))) }

    let expand (words: uint64[]) (at: int) (transitions: Moves) =
        for node in kept do
            states[node] <- Layout.read layout.Fields[node] words at

        for node in kept do
            addMoves (tape.Value, tied.Value) (node, layout.Fields[node], states) (words, at, flip) transitions

    { Layout = layout
      Initial = lazy (initial (min most 4_000_000) tape layout kept tied.Value)
      RequireFinite = ignore
      Expand = Action<_, _, _> expand
      Events = [| "move" |]
      Describe = fun all -> describe bound.Ctbn kept (Array.map (Array.get all) kept)
      Labels = List.map fst bound.Ctbn.Source.Labels
      Rewards = lazy [ for name, term in bound.Rewards -> { Name = name; InState = term; OnEvents = [] } ]
      Outline = Some(lazy (JointOutline.create kept bound))
      Local = lazy (Some(localRates tape kept bound)) }

let model (most: int) (kept: int[]) (ctbn: Ctbn) : MarkovModel =
    { KindName = "ctbn"
      Provenance = ctbn.Provenance
      Open = fun scope validator _ -> Binding.bind scope validator ctbn |> dynamics most scope.Tape kept
      Describe = fun name -> defaultArg (ctbn.Descriptions.TryFind name) ""
      Conditionals = []
      Source = None
      Origin = None
      Assumed = Map.empty
      Warnings = ctbn.Warnings }
