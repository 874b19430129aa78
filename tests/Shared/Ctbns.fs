/// CTBNs for the tests and the benchmarks.
module Sojourn.Testing.Ctbns

open System
open System.IO
open Sojourn.Core
open Sojourn.Formats

let load (path: string) =
    match ModelFile.load ReadOptions.defaults path |> SojournError.orRaise with
    | Model.Ctbn ctbn -> ctbn
    | other -> failwith $"{path} is a {other.Kind}"

let shipped name =
    load (Path.Combine(AppContext.BaseDirectory, "examples", "ctbn", name))

let analyze request ctbn =
    Analysis.run request (Model.Ctbn ctbn) |> SojournError.orRaise

let flips (failure: string) (repair: string) =
    [ "ok", "failed", failure; "failed", "ok", repair ]

let part name = CtbnNode.create name [ "ok"; "failed" ]

let create parameters nodes down =
    Ctbn.create { Ctbn.empty with Parameters = parameters; Nodes = nodes; Labels = [ ("down", down) ] }
    |> SojournError.orRaise

/// Each node's parents and own failure rate: the node before it, and one of the six before it.
let private shape count =
    let random = Random 7

    [| for i in 0 .. count - 1 ->
           (if i = 0 then [] else List.distinct [ max 0 (i - random.Next(1, 7)); i - 1 ]),
           0.002 + 0.018 * random.NextDouble() |]

/// Each failed parent adds `spread` to a node's failure rate, and takes it from its repair rate.
let cascade count =
    let node i (parents: int list, _) =
        let states =
            parents
            |> List.fold
                (fun all parent ->
                    [ for own in all do
                          for state in [ "ok"; "failed" ] -> own @ [ ($"N{parent}", state) ] ])
                [ [] ]

        (part $"N{i}", states)
        ||> List.fold (fun own given ->
            let failed = given |> List.filter (snd >> (=) "failed") |> List.length
            CtbnNode.ratesWhen given (flips $"a{i}+{failed}*spread" $"1-{failed}*spread") own)

    let all = shape count

    create
        (("spread", 0.45) :: [ for i, (_, rate) in Array.indexed all -> $"a{i}", rate ])
        (Array.mapi node all |> List.ofArray)
        $"N{count - 1}=failed"

/// The cascade's unavailability. Its rates are linear in the parents, so the marginals obey a closed recursion.
let cascadeUnavailability (spread: float) count =
    let chances = ResizeArray<float>()

    for parents, rate in shape count do
        chances.Add((rate + spread * List.sumBy (fun parent -> chances[parent]) parents) / (1.0 + rate))

    chances[count - 1]

/// For each measure: the shares of seeds whose 95% intervals hold its exact value, its derivative with the largest elasticity,
/// and the derivative that does worst.
let coverage (seeds: int) (request: Request) (ctbn: Ctbn) =
    let exact = analyze { request with Method = Method.Exact; Effort = Effort.Automatic } ctbn

    let runs =
        Array.Parallel.init seeds (fun seed ->
            analyze { request with Method = Method.Sampling; Seed = Seed.create (uint64 seed) } ctbn)

    let share (wanted: Estimate) (found: Estimate[]) =
        found
        |> Array.averageBy (fun own ->
            if fst own.Interval <= wanted.Value + wanted.Error && wanted.Value - wanted.Error <= snd own.Interval then
                1.0
            else
                0.0)

    [ for result in exact.Results ->
          let slopes =
              [ for slope in result.Sensitivities ->
                    runs
                    |> Array.choose (fun run ->
                        run[result.Measure].Sensitivities |> List.tryFind (fun own -> own.Parameter = slope.Parameter))
                    |> Array.map _.Derivative
                    |> share slope.Derivative ]

          result.Measure,
          share result.Estimate [| for run in runs -> run[result.Measure].Estimate |],
          slopes.Head,
          List.min slopes ]
