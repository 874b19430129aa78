/// The ancestors that isolation keeps in every family below them, if they fit. A slow one makes bursts that a stand-in chain would
/// forget, and a shared one ties together inputs that would be taken as independent.
module internal Sojourn.Core.Ctbns.Conditioning

open Sojourn.Core

/// A family is conditioned on at most this many joint states.
[<Literal>]
let MostStates = 8.0

/// An ancestor is slow if some node below it can change this many times as fast.
[<Literal>]
let private Slower = 2.0

/// Each is a node with all its own ancestors, so it moves by itself. The slowest come first.
let candidates (instance: Instance) : int[] list =
    let ctbn, rows = instance.Bound.Ctbn, instance.Bound.Ctbn.Rows
    let count, parents = ctbn.Nodes.Length, fun (node: int) -> ctbn.Nodes[node].Parents

    let children, below, closures =
        Array.zeroCreate<int> count, Array.zeroCreate<float> count, Array.create<int[] option> count None

    // The highest rate of a node, but for the gates of a fault tree, which add nothing up.
    let pace (node: int) =
        let last = if node + 1 < count then ctbn.Nodes[node + 1].FirstRow else rows.States

        seq { rows.Offset[ctbn.Nodes[node].FirstRow] .. rows.Offset[last] - 1 }
        |> Seq.map (fun transition -> instance.Values[instance.Bound.Steps[transition]])
        |> Seq.fold (fun most rate -> if rate < ctbn.GateRate then max most rate else most) 0.0

    let cycles, paces = Digraph.components count parents instance.Kept, Array.init count pace

    for node in Array.rev (Array.concat cycles) do
        for parent in parents node do
            children[parent] <- children[parent] + 1
            below[parent] <- max below[parent] (max below[node] paces[node])

    for cycle in cycles do
        let above = cycle |> Array.collect parents |> Array.except cycle |> Array.map (Array.get closures)

        if Array.forall Option.isSome above then
            let closure = Array.append cycle (Array.collect Option.get above) |> Array.distinct |> Array.sort

            if Checked.combinations ctbn closure <= MostStates then
                cycle |> Array.iter (fun node -> closures[node] <- Some closure)

    instance.Kept
    |> Array.filter (fun node -> children[node] > 1 || Slower * paces[node] <= below[node])
    |> Array.sortBy (fun node -> paces[node], node)
    |> Array.choose (Array.get closures)
    |> List.ofArray
    |> List.distinct
