/// Structure search, k-means, time instants and what-ifs.
module Sojourn.Benchmarks.MetamodelSpeed

open System
open System.IO
open Sojourn.Core
open Sojourn.Core.Metamodels
open Sojourn.Examples
open Sojourn.Formats
open Sojourn.Benchmarks.Timing

let private get result = SojournError.orRaise result
let private control = Control.defaults

let structure () =
    heading "Structure search" [ "Data"; "Search"; "Seconds"; "Score"; "Arcs" ]

    for folder in Option.toList (setting "SOJOURN_LOGS") do
        for name in [ "alarm-20000"; "alarm-200000" ] do
            let data = LogFile.loadObservations Control.defaults (Path.Combine(folder, name + ".csv.gz")) |> get

            for search in [ GraphSearch.Tabu; GraphSearch.ThickThin ] do
                let learn () =
                    BayesLearning.learn control { BayesLearning.defaults with Search = search } data |> get

                let found = learn ()

                row
                    [ name
                      string search
                      $"{median [ for _ in 1..3 -> fst (once learn) ]:F2}"
                      $"{found.Score:N0}"
                      string found.Model.Arcs.Length ]

let run () =
    heading "Metamodels" [ "Work"; "Seconds" ]
    let show (work: string) (time: float) = row [ work; $"{time:G3}" ]
    let random = Random 1

    let values, ones =
        Array.init 1_000_000 (fun _ -> random.NextDouble() + random.NextDouble()), Array.create 1_000_000 1.0

    show "k-means, a million points, 1 to 5 bins" (seconds (fun () -> Learning.Cuts.kMeans 5 values ones))

    let design replications =
        { Experiment.defaults with
            Inputs = [ ("u", [ 1.0; 2.0; 3.0; 4.0 ]) ]
            Replications = replications }

    let request = { MetamodelLearning.defaults with Inputs = [ "u" ] }
    let log = Experiment.run control (design 2000) Simulations.airBase |> get

    let curves =
        RunSet.create control request.Variables request.Inputs None log
        |> Result.bind (RunSet.curves 2000 "x1")
        |> get

    let line =
        Segments.create
            false
            (infinity, [])
            (Array.ofList curves.Times)
            [| for own in curves.Shares -> Array.ofList own |]

    show "1 to 100 segments at 2,000 steps" (seconds (fun () -> Segments.optimal control 101 line))

    show
        "equation (8) directly, for the same pairs"
        (fst (
            once (fun () ->
                List.sum
                    [ for b in 1..2000 do
                          for a in 0 .. b - 1 -> Segments.direct line a b ])
        ))

    for replications in [ 2000; 20_000 ] do
        let own = Experiment.run control (design replications) Simulations.airBase |> get
        let time, found = once (fun () -> MetamodelLearning.learn control request own |> get)

        show
            $"learning from {own.Cases:N0} runs ({found.Model.Network.Nodes.Length} nodes; valid: {found.Validation.IsValid})"
            time

    let model = Model.Metamodel (MetamodelLearning.learn control request log |> get).Model

    let simulate () =
        for run in 0..7999 do
            Simulations.airBase (Map [ ("u", float (1 + run % 4)) ]) (Seed.child (int64 run) Seed.standard)
            |> ignore

    inTurn
        [ simulate
          (fun () ->
              for _ in 1..20 do
                  Analysis.run (Request.whatIf [ "x2" ] [ "u=2"; "z=1" ]) model |> get |> ignore)
          (fun () ->
              for _ in 1..20 do
                  Analysis.run (Request.whatIf [ "x2" ] []) model |> get |> ignore) ]
    |> List.map2 (fun count time -> time / count) [ 1.0; 20.0; 20.0 ]
    |> List.iter2 show [ "simulating 8,000 runs, with no log"; "the curve of x2 given u and z"; "the curve of x2" ]
