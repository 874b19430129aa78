/// Input past the limits of docs/limits.md, and input that only looks ordinary.
module Sojourn.Tests.LimitTests

open System
open Expecto

let private lines (count: int) (line: int -> string) =
    String.Join("\n", Seq.init count line) + "\n"

let private learn kind = $"learn {kind} --out OUT"

let private run (command: string) name text =
    inFolder (fun path ->
        analyzeWith
            (command.Replace("OUT", path (if command.Contains "bayes" then "m.bif" else "m.json")))
            name
            text
            "")

[<Tests>]
let tests =
    testList
        "Limits"
        [ for command, name, text, status, words in
              [ "analyze", "deep.json", (String.replicate 100_000 "["), 2, [ "line 1"; "64" ]
                "analyze", "deep.graphml", (String.replicate 100_000 "<a>"), 2, [ "200 deep" ]
                "analyze",
                "deep.sm",
                ("ctmc const double a = " + String.replicate 100_000 "("),
                2,
                [ "line 1"; "400 levels" ]
                "analyze",
                "labels.sm",
                ("ctmc label \"l0\"=x=1;"
                 + lines 50_000 (fun i -> $"label \"l{i + 1}\"=\"l{i}\";")
                 + "label \"down\"=\"l50000\"; module m x:[0..1]; [] x=0 -> 1 : (x'=1); endmodule"),
                2,
                [ "400 levels" ]
                "analyze",
                "together.sm",
                ("ctmc label \"down\"=x1=1;"
                 + lines 40 (fun i -> $"module m{i} x{i}:[0..1]; [a] true -> 1:(x{i}'=1) + 1:(x{i}'=0); endmodule")),
                3,
                [ "a million moves" ]
                learn "chain", "line.csv", (String.replicate 300_000 "a"), 2, [ "line 1"; "256 kB" ]
                learn "chain",
                "ids.csv",
                ("case,time,state\n" + lines 10_100 (fun i -> $"1,{i},s{i}")),
                3,
                [ "10,000 different" ]
                learn "chain",
                "keys.jsonl",
                (lines 2100 (fun i -> $$"""{"case":1,"time":{{i}},"k{{i}}":1}""")),
                2,
                [ "2,000 different keys" ]
                learn "bayes",
                "wide.csv",
                (lines 2 (fun _ -> String.Join(",", [ 1..1001 ])) + "0,0\n"),
                3,
                [ "1,000 variables" ]
                learn "bayes",
                "stray.csv",
                ("a,b\n" + lines 20 (fun i -> $"x,{i}") + "y,n/a\n"),
                2,
                [ "stray.csv, line 22"; "'n/a'" ]
                learn "ctbn",
                "stray-log.csv",
                ("case,time,b\n" + lines 20 (fun i -> $"1,{i},{i}") + "1,30,n/a\n1,31,2\n"),
                2,
                [ "stray-log.csv, line 22"; "'n/a'" ]
                learn "chain",
                "nanoseconds.csv",
                "case,timestamp,state\n1,1.70e18,up\n1,1.71e18,down\n1,1.72e18,up\n",
                0,
                [ "plain numbers" ]
                "analyze", "shares.csv", "from,to,Availability (%)\na,b,0.999\n", 2, [ "line 2"; "0.999%" ]
                "analyze",
                "accent.csv",
                "from,to,reliability\nZ\u00FCrich,b,0.9\nZu\u0308rich,b,0.9\n",
                0,
                [ "different nodes" ]
                "analyze",
                "wide-letters.csv",
                "from,to,reliability\nOslo.,b,0.9\n\uFF2Fslo,b,0.9\n",
                0,
                [ "different nodes" ] ] ->
              test name {
                  let outcome = run command name text
                  Expect.equal outcome.Status status outcome.Error
                  mentions words outcome.Error
              } ]
