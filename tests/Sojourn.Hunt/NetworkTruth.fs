/// The unreliability of a network and its derivatives, by transfer matrices and by listing every state.
module Sojourn.Hunt.NetworkTruth

open System.Collections.Generic
open Sojourn.Hunt.Exactly
open Sojourn.Testing

/// No terminals means all nodes.
type Graph = { Links: (int * int * Decimal2) list; Nodes: Map<int, Decimal2>; Terminals: int list }

let nodesOf (graph: Graph) =
    graph.Links |> List.collect (fun (a, b, _) -> [ a; b ]) |> List.distinct

let private terminalsOf (graph: Graph) =
    Set(if graph.Terminals.IsEmpty then nodesOf graph else graph.Terminals)

/// Exactly: the unreliability, and by parameter the chance that the element alone decides.
let enumerate (graph: Graph) =
    let parts =
        [| for i, (_, _, down) in List.indexed graph.Links do
               $"e{i + 1}", down.Exact
           for KeyValue(node, down) in graph.Nodes do
               $"node:{node}", down.Exact |]

    let place, terminals =
        graph.Nodes.Keys |> Seq.mapi (fun i node -> node, graph.Links.Length + i) |> dict, terminalsOf graph

    let works (state: int) =
        let isUp (element: int) = (state >>> element) &&& 1 = 0

        let isAlive (node: int) =
            not (place.ContainsKey node) || isUp place[node]

        let reached = HashSet(List.filter isAlive [ terminals.MinimumElement ])

        for _ in graph.Links do
            graph.Links
            |> List.iteri (fun i (a, b, _) ->
                if isUp i && isAlive a && isAlive b && (reached.Contains a || reached.Contains b) then
                    reached.UnionWith [ a; b ])

        Set.forall reached.Contains terminals

    let outcomes = Array.init (1 <<< parts.Length) works

    let weights =
        parts
        |> Array.fold
            (fun (so: bigint[]) (_, down) ->
                Array.append (Array.map ((*) (down.Bottom - down.Top)) so) (Array.map ((*) down.Top) so))
            [| 1I |]

    let chance (holds: int -> bool) =
        Rational
            .Of(
                Seq.sum (
                    seq {
                        for state in 0 .. weights.Length - 1 do
                            if holds state then weights[state]
                    }
                ),
                Array.sum weights
            )
            .Float

    chance (fun state -> not outcomes[state]),
    [ for i, (name, _) in Array.indexed parts ->
          name, chance (fun state -> outcomes[state &&& ~~~(1 <<< i)] && not outcomes[state ||| (1 <<< i)]) ]

/// The groups of the nodes that have both decided and undecided links, each with whether it holds a terminal.
type private Boundary =
    | Parted
    | Joined
    | Open of (bool * int list) list

/// In floats, for links in an order that keeps few nodes open. Each derivative comes with the size of the terms subtracted in it.
let sweep (graph: Graph) =
    let terminals, seen = terminalsOf graph, HashSet<int>()

    let last =
        dict
            [ for i, (a, b, _) in List.indexed graph.Links do
                  yield! [ a, i; b, i ] ]

    let enter (node: int) (isUp: bool) groups =
        if isUp then Open(List.sort ((terminals.Contains node, [ node ]) :: groups))
        elif terminals.Contains node then Parted
        else Open groups

    let decide (index: int, a: int, b: int, allSeen: bool) (isUp: bool) (groups: (bool * int list) list) =
        let touched, others =
            groups |> List.partition (fun (_, nodes) -> List.contains a nodes || List.contains b nodes)

        let merged =
            if isUp then
                (List.exists fst touched, List.sort (List.collect snd touched)) :: others
            else
                groups

        let left = [ for flag, nodes in merged -> flag, nodes |> List.filter (fun node -> last[node] > index) ]

        if allSeen && (List.filter fst left).Length = 1 then Joined
        elif List.contains (true, []) left then Parted
        else Open(left |> List.filter (snd >> List.isEmpty >> not) |> List.sort)

    let steps =
        [ for index, (a, b, down) in List.indexed graph.Links do
              for node in List.filter seen.Add [ a; b ] do
                  match graph.Nodes.TryFind node with
                  | Some own -> $"node:{node}", own.Float, enter node
                  | None -> "", 0.0, (fun _ -> enter node true)

              $"e{index + 1}", down.Float, decide (index, a, b, Set.forall seen.Contains terminals) ]

    let forward (states: Boundary[], reach: float[]) (name: string, down: float, next) =
        let numbers = Dictionary<Boundary, int>(HashIdentity.Structural)

        let child (isUp: bool) (state: Boundary) =
            let own =
                match state with
                | Open groups -> next isUp groups
                | ended -> ended

            numbers.TryAdd(own, numbers.Count) |> ignore
            numbers[own]

        let children = states |> Array.map (fun state -> child false state, child true state)
        let later = Array.zeroCreate<float> numbers.Count

        for chance, (ifDown, ifUp) in Array.zip reach children do
            later[ifDown] <- later[ifDown] + chance * down
            later[ifUp] <- later[ifUp] + chance * (1.0 - down)

        (name, down, reach, children), (numbers |> Seq.sortBy _.Value |> Seq.map _.Key |> Array.ofSeq, later)

    let levels, (ends, _) = List.mapFold forward ([| Open [] |], [| 1.0 |]) steps

    let backward (name: string, down: float, reach: float[], children: (int * int)[]) (fails: float[]) =
        let over (term: float -> float -> float) =
            Array.sum (Array.map2 (fun chance (a, b) -> chance * term fails[a] fails[b]) reach children)

        (name, over (-), over (+)), children |> Array.map (fun (a, b) -> down * fails[a] + (1.0 - down) * fails[b])

    let slopes, fails =
        List.mapFoldBack backward levels (ends |> Array.map (fun state -> if state = Joined then 0.0 else 1.0))

    fails[0], slopes |> List.filter (fun (name, _, _) -> name <> "")
