module Sojourn.Tests.CtbnFileTests

open System
open System.IO
open Expecto
open Sojourn.Core
open Sojourn.Testing.Ctbns
open Sojourn.Tests.CtbnTests

let private plantText = File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "examples", "ctbn", "plant.json"))

let private files =
    [ for name, (old: string), changed, parts in
          [ "a parent state without intensities",
            """{ "rates": { "ok": { "failed": "fail2" }, "failed": { "ok": "fix2" } } }""",
            "",
            [ "line 19"; "Unit2 has no intensities when Unit1=ok" ]
            "an unknown parent",
            """"parents": ["Unit1"]""",
            """"parents": ["Unit9"]""",
            [ "parent of Unit2"; "Unit9"; "Unit1" ]
            "an unknown state",
            """{ "Unit2": "failed" }""",
            """{ "Unit2": "broken" }""",
            [ "line 25"; "state of Unit2"; "broken" ]
            "a condition on no parent",
            """{ "Unit2": "failed" }""",
            """{ "Usage": "low" }""",
            [ "System"; "Usage is not its parent" ]
            "a negative rate",
            "\"strain2\" }",
            "\"-strain2\" }",
            [ "line 20"; "Unit2 from ok to failed when Unit1=failed"; "negative" ]
            "a misspelt state in a label", "System=failed", "System=faild", [ "faild"; "Did you mean 'failed'" ] ] do
          test $"{name} is refused" {
              let outcome = analyzeText "a.json" (plantText.Replace(old, changed)) ""
              Expect.equal outcome.Status 2 outcome.Out
              mentions parts outcome.Error
          }

      test "query prints a distribution, and names impossible evidence" {
          let query flags =
              analyzeWith "query" "a.json" plantText flags

          mentions
              [ "\"distribution\""; "\"evidenceProbability\"" ]
              (query "--target Unit1@4 --given System@5=failed --json").Out

          mentions [ "impossible" ] (query "--target Unit1@4 --given System@0=failed").Error
          mentions [ "contradicts" ] (query "--target Unit1@4 --given System@1:3=failed --given System@2=ok").Error
          mentions [ "has no time" ] (query "--target Unit1").Error
      }

      test "simulate writes the long form, and the ctbn command a model that loads" {
          inFolder (fun path ->
              File.WriteAllText(path "a.json", plantText)

              Expect.equal
                  (sojourn [ "simulate"; path "a.json"; "--horizon"; "3"; "--out"; path "log.csv" ]).Status
                  0
                  "simulate"

              Expect.stringStarts
                  (File.ReadAllText(path "log.csv"))
                  "case,time,variable,value,format\n1,0,Usage,low,1\n"
                  "the log"

              sojourn [ "ctbn"; "amalgamate"; path "a.json"; "--nodes"; "Unit2,System"; "--out"; path "b.json" ]
              |> ignore

              close
                  1e-12
                  (analyze Request.defaults plant).["mtbf"].Value
                  (analyze Request.defaults (load (path "b.json"))).["mtbf"].Value

              mentions
                  [ "--nodes does not apply" ]
                  (sojourn [ "ctbn"; "generator"; path "a.json"; "--nodes"; "Unit2" ]).Error)
      } ]

[<Tests>]
let tests = testList "CTBN files" files
