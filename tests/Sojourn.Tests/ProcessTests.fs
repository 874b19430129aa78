/// The tool as a process of its own: under Slurm, signals, limits and other locales.
module Sojourn.Tests.ProcessTests

open System
open System.IO
open System.IO.Compression
open System.Text.Json.Nodes
open Expecto

let private tool = inRepository "src/Sojourn.Cli/bin/Release/net10.0/Sojourn.Cli.dll"
let private backbone = inRepository "docs/examples/networks/backbone.csv"

let private results (text: string) =
    string (JsonNode.Parse(text).["results"])

let private onUnix name body =
    if OperatingSystem.IsWindows() then ptestCase name body else testCase name body

let private slurm (call: string -> string -> string list -> Outcome) (path: string -> string) =
    let folder = Directory.CreateDirectory(path "it's a \"100%j\" $HOME `test`").FullName
    let inside name = Path.Combine(folder, "my parts", name)
    File.Copy(backbone, Path.Combine(folder, "Bob's \"links\".csv"))
    let words = [ tool; "analyze"; "Bob's \"links\".csv"; "--method"; "rare"; "--samples"; "1e5"; "--json" ]

    let submit (more: string list) =
        call folder "dotnet" (words @ [ "--slurm=3"; "--out"; "my parts"; "--csv"; "all of it.csv" ] @ more)

    let field (name: string) (outcome: Outcome) =
        Expect.equal outcome.Status 0 outcome.Error
        [ for own in JsonNode.Parse(outcome.Out).["slurm"].[name].AsArray() -> string own ]

    let isIdle () =
        (call folder "squeue" [ "--noheader" ]).Out.Trim() = ""

    let stall = Path.Combine(folder, "stall-2")
    File.WriteAllText(stall, "")
    let first = submit []
    Expect.equal (field "submitted" first) [ "1"; "2"; "3" ] "at first"
    Expect.isEmpty (field "submitted" (submit [])) "while it is queued"
    let second = (field "jobs" first).Head + "_2"
    Cluster.await "the second task" (fun () -> not (File.Exists stall))
    call folder "scancel" [ second ] |> ignore
    Cluster.await "an empty queue" isIdle
    mentions [ "part 2 of 3 is missing" ] (File.ReadAllText(inside "merge.log"))
    Expect.isFalse (File.Exists(inside "result.json")) "no result yet"

    let written = File.GetLastWriteTimeUtc(inside "part-1.json")
    Expect.equal (field "submitted" (submit [])) [ "2" ] "only the missing one"
    let whole = results (call folder "dotnet" words).Out
    Cluster.await "an empty queue" isIdle
    Expect.equal (File.GetLastWriteTimeUtc(inside "part-1.json")) written "part 1 was kept"
    Expect.equal (results (File.ReadAllText(inside "result.json"))) whole "the merge job"
    mentions [ "unreliability" ] (File.ReadAllText(Path.Combine(folder, "all of it.csv")))
    Expect.equal (results (submit []).Out) whole "a run after that"
    mentions [ "does not match" ] (submit [ "--seed"; "2" ]).Error

/// With scripts in place of Slurm's programs. This sbatch prints a banner, keeps the job, and refuses the merge.
let private mocked (path: string -> string) =
    let bin = Directory.CreateDirectory(path "bin").FullName

    for file, text in
        [ path "bin/squeue", "cat queue"
          path "squeue", "exit 9"
          path "bin/sbatch",
          """case "$*" in *dependency*) echo 'too many jobs' >&2; exit 1;; esac
             cat > job.sh; echo "7 ${2#--job-name=}" > queue; echo Welcome; echo '7;site'""" ] do
        File.WriteAllText(file, $"#!/bin/sh\n{text}\n")
        finish (launch [] bin "chmod" [ "+x"; file ]) |> ignore

    let call (program: string) (words: string list) =
        let variables = [ "PATH", bin + ":" + Environment.GetEnvironmentVariable "PATH"; "SLURM_ARRAY_TASK_ID", "1" ]
        finish (launch variables (path "") program words)

    let submit (flags: string) =
        call "dotnet" (tool :: List.ofArray ($"analyze a.csv --method rare --slurm 2 --out parts {flags}".Split ' '))

    File.WriteAllText(path "queue", "")
    File.WriteAllText(path "a.csv", "s,t,0.9\ns,t,0.8\n")
    File.WriteAllText(Directory.CreateDirectory(path "parts").FullName + "/result.txt", "of another job")
    mentions [ "nope" ] (submit "--samples 2000 --measure nope").Error
    Expect.isFalse (File.Exists(path "job.sh")) "a slip is not queued"
    mentions [ "queued as job 7"; "too many jobs" ] (submit "--samples 2000").Error
    Expect.equal (Directory.GetFiles(path "parts") |> Array.map Path.GetFileName) [| "result.txt.old" |] "the folder"
    mentions [ "still in the queue (7)" ] (submit "--samples 2000").Out
    mentions [ "job 7 will write to this folder" ] (submit "--samples 3000").Error
    mentions [ "Wrote part 1 of 2" ] (call "sh" [ "job.sh" ]).Out
    File.WriteAllText(path "a.csv", "s,t,0.9\ns,t,0.7\n")
    mentions [ "input has changed" ] (call "sh" [ "job.sh" ]).Error

[<Tests>]
let tests =
    testList
        "The tool as a process"
        [ (if Cluster.isAvailable then testCase else ptestCase)
              "Slurm runs the shards, and later only the one that was killed"
              (fun () -> Cluster.run (slurm >> inFolder))

          onUnix "Slurm gets no slip, and a folder serves one job" (fun () -> inFolder mocked)

          onUnix "Ctrl-C prints the estimate so far, and replaces no file" (fun () ->
              inFolder (fun path ->
                  use child =
                      launch
                          []
                          (path "")
                          "dotnet"
                          [ tool
                            "analyze"
                            backbone
                            "--method"
                            "standard"
                            "--samples"
                            "1e15"
                            "--json"
                            "--csv"
                            "a.csv" ]

                  // By its own work, and not by the clock: many times what it needs to start.
                  Cluster.await "sampling" (fun () ->
                      child.Refresh()
                      child.TotalProcessorTime.TotalSeconds > 3.0)

                  finish (launch [] (path "") "sh" [ "-c"; $"kill -INT {child.Id}" ]) |> ignore
                  let outcome = finish child
                  Expect.equal outcome.Status 130 outcome.Error
                  mentions [ "\"partial\": true"; "standardError" ] outcome.Out
                  Expect.isFalse (File.Exists(path "a.csv")) "no file"))

          // Past this limit the system kills a process in the middle of its write, or with the signal ignored fails the write.
          for name, signal in [ "a kill", ""; "a disk that is full", "trap '' XFSZ; " ] do
              onUnix $"{name} while writing leaves the old file whole" (fun () ->
                  inFolder (fun path ->
                      File.WriteAllText(path "log.csv", "old")

                      let words =
                          [ "dotnet"
                            tool
                            "simulate"
                            inRepository "docs/examples/markov/duplex.json"
                            "--horizon"
                            "1e6"
                            "--out"
                            "log.csv" ]

                      let limited = [ "-c"; signal + "ulimit -c 0; ulimit -f 100; exec \"$@\""; "sh" ]

                      let outcome =
                          finish (launch [ ("DOTNET_EnableWriteXorExecute", "0") ] (path "") "sh" (limited @ words))

                      Expect.equal (File.ReadAllText(path "log.csv")) "old" "the file"
                      let left = Directory.GetFiles(path "", "*.tmp").Length

                      if signal = "" then
                          Expect.equal left 1 "it died while writing"
                      else
                          Expect.equal (outcome.Status, left) (2, 0) outcome.Error
                          mentions [ "log.csv"; "could not write" ] outcome.Error))

          test "bombs are refused within 100 MB of memory" {
              inFolder (fun path ->
                  let fill (stream: Stream) =
                      use own = stream
                      let lines = Array.create 1_000_000 '\n'B
                      own.Write(ReadOnlySpan "case,time,state\n1,0,up\n"B)

                      for _ in 1..300 do
                          own.Write(ReadOnlySpan lines)

                  fill (new GZipStream(File.Create(path "a.csv.gz"), CompressionLevel.SmallestSize))

                  using (ZipFile.Open(path "a.xlsx", ZipArchiveMode.Create)) (fun archive ->
                      fill (archive.CreateEntry("xl/workbook.xml").Open()))

                  let entities =
                      String.Concat [ for i in 1..12 -> $"""<!ENTITY e{i} "{String.replicate 10 $"&e{i - 1};"}">""" ]

                  for name in [ "a.graphml"; "a.xdsl"; "a.xes" ] do
                      File.WriteAllText(path name, $"""<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]><a>&e12;</a>""")

                  for command, cause in
                      [ "analyze a.csv.gz", "200 times"
                        "learn chain a.csv.gz --out m.json", "200 times"
                        "analyze a.xlsx", "200 times"
                        "analyze a.graphml", "entity"
                        "query a.xdsl --target a", "entity"
                        "learn chain a.xes --out m.json", "entity" ] do
                      let outcome =
                          finish (
                              launch
                                  [ ("DOTNET_GCHeapHardLimit", "0x6400000") ]
                                  (path "")
                                  "dotnet"
                                  (tool :: List.ofArray (command.Split ' '))
                          )

                      Expect.equal outcome.Status 2 $"{command}: {outcome.Error}"
                      mentions [ cause ] outcome.Error)
          } ]
