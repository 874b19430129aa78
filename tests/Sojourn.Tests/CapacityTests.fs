/// The tool within a cap on memory, Slurm's limit on arrays, and Ctrl-C in work that never looks for it.
module Sojourn.Tests.CapacityTests

open System
open System.IO
open System.Text.Json.Nodes
open Expecto
open Sojourn.Core
open Sojourn.Formats

let private tool = inRepository "src/Sojourn.Cli/bin/Release/net10.0/Sojourn.Cli.dll"

let private onUnix name body =
    (if OperatingSystem.IsWindows() then ptestCase else testCase) name (fun () -> inFolder body)

let private within256Megabytes (path: string -> string) (line: string) =
    finish (
        launch [ ("DOTNET_GCHeapHardLimit", "0x10000000") ] (path "") "dotnet" (tool :: List.ofArray (line.Split ' '))
    )

let private complete (nodes: int) =
    String.Concat
        [ for a in 1..nodes do
              for b in a + 1 .. nodes -> $"{a} {b} 0.9\n" ]

let private slurm (path: string -> string) =
    let bin = Directory.CreateDirectory(path "bin").FullName

    // This sbatch numbers the jobs from 1 and keeps each, with its flags.
    for name, text in
        [ "squeue", "true"
          "sbatch", """echo "$*" >> flags; n=$(wc -l < flags | tr -d ' '); cat > "job-$n.sh"; echo "$n" """ ] do
        File.WriteAllText(Path.Combine(bin, name), $"#!/bin/sh\n{text}\n")
        finish (launch [] bin "chmod" [ "+x"; name ]) |> ignore

    let call program (words: string list) =
        let variables = [ "PATH", bin + ":" + Environment.GetEnvironmentVariable "PATH"; "SLURM_ARRAY_TASK_ID", "7" ]
        finish (launch variables (path "") program words)

    File.WriteAllText(path "a.csv", "s,t,0.9\ns,t,0.8\n")
    let line = "analyze a.csv --method rare --samples 2000 --slurm 2500 --out parts"
    mentions [ "jobs 1, 2, 3"; "job 4" ] (call "dotnet" (tool :: List.ofArray (line.Split ' '))).Out

    Expect.equal
        [ for flags in File.ReadAllLines(path "flags") -> Array.last (flags.Split ' ') ]
        [ "--array=1-1000"; "--array=1-1000"; "--array=1-500"; "--dependency=afterany:1:2:3" ]
        "the jobs"

    mentions [ "Wrote part 2007 of 2500"; "part-2007.json" ] (call "sh" [ "job-3.sh" ]).Out

[<Tests>]
let tests =
    testList
        "Capacity"
        [ onUnix "the default memory respects a cap" (fun path ->
              File.WriteAllText(path "a.edges", complete 14)
              let outcome = within256Megabytes path "analyze a.edges --no-sensitivities --json"
              Expect.equal outcome.Status 0 outcome.Error
              let results = JsonNode.Parse(outcome.Out).["results"].AsArray()
              // One of the 14 nodes loses its 13 links. The next cuts are 1e-10 as likely.
              close 0.05 1.4e-12 (results.[1].["value"].GetValue<float>()))

          onUnix "the default limit on states respects a cap" (fun path ->
              File.WriteAllText(
                  path "a.sm",
                  "ctmc module m x : int; [] true -> 1 : (x'=x+1); endmodule label \"down\" = x=1;"
              )

              mentions [ "more than 512,000 states" ] (within256Megabytes path "analyze a.sm").Error)

          for model in [ "markov/duplex.json"; "ctbn/plant.json" ] do
              onUnix $"an endless simulation of {model} names its limit" (fun path ->
                  File.Copy(inRepository ("docs/examples/" + model), path "a.json")
                  let outcome = within256Megabytes path "simulate a.json --horizon 1e12 --out a.csv"
                  Expect.equal outcome.Status 3 outcome.Error
                  mentions [ "20,000,000 rows" ] outcome.Error)

          test "a log that is counted first has the same rows" {
              let model =
                  Model.Markov(Modules.Prism.parse "a.sm" "ctmc module m x : bool; [] true -> 1 : (x'=!x); endmodule")

              let log runs =
                  get (Simulation.run Control.defaults { Simulation.until 20_000.0 with Runs = runs } model)

              let short, long = log 70, log 130
              Expect.isGreaterThan long.Count 2_500_000 "past the rows that are kept at once"
              Expect.isTrue (Seq.forall2 (=) short long) "the first runs"
              Expect.equal (long |> Seq.filter (fun row -> row.Time = 20_000.0) |> Seq.length) 130 "every run ends"
          }

          test "a merge chooses its method as the shards did" {
              let model = get (ModelFile.parse ReadOptions.defaults "a.edges" (complete 12))
              let request = { Request.defaults with Effort = Effort.Samples 20_000L }
              let small = { Control.defaults with Capacity = Some 32 }

              let part number =
                  get (Part.ofAnalysis small { Number = number; Count = 2 } request model)

              let merged = get (Part.mergeAnalysis Control.defaults [ part 1; part 2 ])
              Expect.isTrue merged.Results.Head.Estimate.IsSampled "sampled"
              Expect.equal merged (get (Analysis.runWith small request model)) "the answer of one small machine"
          }

          onUnix "Slurm gets no array above its default size" slurm

          onUnix "Ctrl-C ends a read that never returns" (fun path ->
              finish (launch [] (path "") "mkfifo" [ "a.sm" ]) |> ignore
              use child = launch [] (path "") "dotnet" [ tool; "analyze"; "a.sm" ]
              // This opens only once the tool has opened the other end.
              use _ = new FileStream(path "a.sm", FileMode.Open, FileAccess.Write, FileShare.ReadWrite)
              finish (launch [] (path "") "sh" [ "-c"; $"kill -INT {child.Id}" ]) |> ignore
              let outcome = finish child
              Expect.equal (outcome.Status, outcome.Error.Trim()) (130, "sojourn: interrupted.") "the end") ]
