/// State merging beside AALpy's Alergia, and how learning grows with the log.
module Sojourn.Benchmarks.LearningSpeed

open System.IO
open Sojourn.Core
open Sojourn.Formats
open Sojourn.Benchmarks.Timing

let private get result = SojournError.orRaise result

let private simulate runs horizon seed model =
    Simulation.run Control.defaults { Simulation.until horizon with Runs = runs; Seed = Seed.create seed } model
    |> get

let private pumps =
    [ for from, target, rate, event in
          [ "3", "2", "3", "fail"
            "2", "1", "2", "fail"
            "1", "0", "1", "fail"
            "2", "3", "4", "fix"
            "1", "2", "4", "fix"
            "0", "3", "1", "renew" ] -> { Transition.create from target rate with Event = Some event } ]
    |> fun moves -> Chain.create { Chain.empty with Transitions = moves; Labels = [ ("down", [ "0" ]) ] }
    |> get
    |> Model.Markov

let private alergia =
    """
import sys, time
sys.path.insert(0, sys.argv[1])
from aalpy.learning_algs import run_Alergia
traces, times = [line.split() for line in open(sys.argv[2])], []
for _ in range(3):
    start = time.perf_counter()
    model = run_Alergia(traces, 'mc')
    times.append(time.perf_counter() - start)
print(sorted(times)[1], len(model.states))
"""

let private merging (folder: string) =
    let rows = simulate 100_000 2.5 1UL pumps
    let log = EventLog.ofEntries rows |> get

    let learn () =
        ChainLearning.learn Control.defaults ChainLearning.defaults log |> get

    let own = seconds learn
    heading "State merging, 100,000 traces" [ "Rows"; "Sojourn (s)"; "States"; "AALpy (s)"; "States"; "Ratio" ]

    for peer in Option.toList (setting "SOJOURN_PEER_AALPY") do
        let path = Path.Combine(folder, "traces.txt")

        File.WriteAllLines(
            path,
            [ for _, trace in rows |> Seq.groupBy _.Case ->
                  String.concat " " ("start" :: (List.ofSeq trace |> List.choose _.Event)) ]
        )

        let words = (run "python3" [ "-c"; alergia; peer; path ]).Output.Trim().Split ' '

        row
            [ $"{rows.Count:N0}"
              $"{own:F3}"
              string (dict (learn ()).Sizes).["states"]
              $"{float words[0]:F2}"
              words[1]
              $"{float words[0] / own:F1}" ]

let private growth (folder: string) =
    heading "learn chain, the whole command" [ "Rows"; "Seconds"; "Peak MB"; "Bytes a row" ]
    let path = Path.Combine(folder, "log.csv")

    for pieces in [ 1; 10 ] do
        let mutable count = 0

        using (new StreamWriter(path)) (fun file -> file.WriteLine "case,time,event,state")

        for piece in 1..pieces do
            let rows = simulate 20_000 12.0 (uint64 piece) pumps
            count <- count + rows.Count

            File.AppendAllLines(
                path,
                rows
                |> Seq.map (fun own -> $"""{piece}-{own.Case},{own.Time:F6},{defaultArg own.Event ""},{own.State}""")
            )

        let found = sojourn [ "learn"; "chain"; path; "--out"; Path.Combine(folder, "m.json") ]

        row
            [ $"{count:N0}"
              $"{found.Seconds:F2}"
              $"{found.Megabytes:F0}"
              $"{found.Megabytes * 1048576.0 / float count:F0}" ]

let private structure () =
    heading "CTBN structure, a ring of 20 nodes" [ "Rows"; "One thread (s)"; "All cores (s)"; "Arcs" ]

    let node i =
        $$"""{ "name": "N{{i}}", "states": ["a", "b"], "initial": "a", "parents": ["N{{(i + 1) % 20}}"], "intensities": [
             { "when": { "N{{(i + 1) % 20}}": "a" }, "rates": { "a": { "b": 1 }, "b": { "a": 2 } } }, { "rates": { "a": { "b": 2 }, "b": { "a": 1 } } } ] }"""

    let model =
        ModelFile.parse
            ReadOptions.defaults
            "m.json"
            $$"""{ "format": 1, "kind": "ctbn", "nodes": [{{String.concat "," (List.init 20 node)}}] }"""
        |> get

    for runs in [ 100; 1000 ] do
        let log = simulate runs 10.0 1UL model |> EventLog.ofEntries |> get

        let learn threads =
            CtbnLearning.learn { Control.defaults with Threads = threads } CtbnLearning.defaults log |> get

        let times = inTurn [ (fun () -> ignore (learn (Some 1))); (fun () -> ignore (learn None)) ]
        row [ $"{log.Rows:N0}"; $"{times[0]:F3}"; $"{times[1]:F3}"; string (learn None).Arcs.Length ]

let run () =
    inFolder (fun path ->
        merging (path "")
        growth (path ""))

    structure ()
