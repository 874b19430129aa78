/// Small random CTBNs, and their joint chains by dense algebra.
module Sojourn.Properties.SmallCtbn

open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sojourn.Core

/// `Rates[node][parent states]` is a matrix of positive rates, each of which is multiplied by the parameter p{node}.
type Small = { Sizes: int list; Parents: int list list; Rates: Map<int list, float list list> list }

let tuples (sizes: int list) =
    List.foldBack
        (fun size rest ->
            [ for state in 0 .. size - 1 do
                  for tail in rest -> state :: tail ])
        sizes
        [ [] ]

let private generator (withCycles: bool) =
    gen {
        let! count = Gen.choose (2, 4)
        let! sizes = Gen.listOfLength count (Gen.elements [ 2; 2; 3 ])

        let! parents =
            Gen.sequenceToList
                [ for i in 0 .. count - 1 ->
                      Gen.subListOf (List.except [ i ] [ 0 .. (if withCycles then count - 1 else i) ]) ]

        let matrix size =
            Gen.choose (2, 30)
            |> Gen.map (fun tenths -> float tenths / 10.0)
            |> Gen.listOfLength size
            |> Gen.listOfLength size

        let table size (own: int list) =
            Gen.sequenceToList
                [ for states in tuples [ for parent in own -> sizes[parent] ] ->
                      matrix size |> Gen.map (fun rates -> states, rates) ]
            |> Gen.map Map

        let! rates = Gen.sequenceToList (List.map2 table sizes parents)
        return { Sizes = sizes; Parents = parents; Rates = rates }
    }

let any = Arb.fromGen (Gen.oneof [ generator true; generator false ])
let acyclic = Arb.fromGen (generator false)
let last (small: Small) = small.Sizes.Length - 1

/// The system is down while the last node is in state 1.
let ctbn (small: Small) =
    let node i =
        (CtbnNode.create $"X{i}" [ for state in 0 .. small.Sizes[i] - 1 -> $"s{state}" ], small.Rates[i])
        ||> Map.fold (fun own states rates ->
            CtbnNode.ratesWhen
                [ for parent, state in List.zip small.Parents[i] states -> $"X{parent}", $"s{state}" ]
                [ for from, row in List.indexed rates do
                      for target, rate in List.indexed row do
                          if from <> target then $"s{from}", $"s{target}", $"{rate}*p{i}" ]
                own)

    Sojourn.Testing.Ctbns.create
        [ for i in 0 .. last small -> $"p{i}", 1.0 ]
        (List.init small.Sizes.Length node)
        $"X{last small}=s1"

/// Over `tuples small.Sizes`, with each node's rates multiplied by `pace node`.
let joint (pace: int -> float) (small: Small) =
    let states = Array.ofList (tuples small.Sizes)

    let rate (from: int list) (target: int list) =
        match List.init from.Length id |> List.filter (fun i -> from[i] <> target[i]) with
        | [ i ] -> pace i * (small.Rates[i][[ for parent in small.Parents[i] -> from[parent] ]]).[from[i]].[target[i]]
        | _ -> 0.0

    let rates = Matrix<float>.Build.Dense(states.Length, states.Length, fun i j -> rate states[i] states[j])
    rates - Matrix<float>.Build.DenseOfDiagonalVector(rates.RowSums())

let stationary (generator: Matrix<float>) =
    let system = generator.Transpose()
    system.SetRow(0, Array.create system.RowCount 1.0)
    system.Solve(Vector<float>.Build.Dense(system.RowCount, fun i -> if i = 0 then 1.0 else 0.0))

/// One where a node is in a state, else zero.
let indicator (node: int) (state: int) (small: Small) =
    Vector<float>.Build.DenseOfEnumerable [ for own in tuples small.Sizes -> if own[node] = state then 1.0 else 0.0 ]

let unavailability pace small =
    stationary (joint pace small) * indicator (last small) 1 small

/// By scaling and squaring a Taylor series.
let exponential (time: float) (generator: Matrix<float>) =
    let identity, step = Matrix<float>.Build.DenseIdentity generator.RowCount, generator * (time / 256.0)
    let series = [ 12..-1..1 ] |> List.fold (fun (sum: Matrix<float>) k -> identity + step * sum / float k) identity
    [ 1..8 ] |> List.fold (fun (power: Matrix<float>) _ -> power * power) series
