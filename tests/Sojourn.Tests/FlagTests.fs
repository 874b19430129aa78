/// A remedy names a flag that the command has, and no flag is passed over in silence.
module Sojourn.Tests.FlagTests

open System.IO
open Expecto
open Sojourn.Core

let private unit =
    "ctmc const int N; module m k : [0..N]; [fail] k<N -> 1 : (k'=k+1); [fix] k>0 -> 3 : (k'=k-1); endmodule label \"down\" = k=N;"

let private succeeds (words: string list) =
    let outcome = sojourn words
    Expect.equal outcome.Status 0 outcome.Error
    outcome.Out

[<Tests>]
let tests =
    testList
        "Flags"
        [ test "open constants can be set wherever a model is read" {
              inFolder (fun path ->
                  let model, small, log = path "a.sm", path "b.json", path "log.csv"
                  File.WriteAllText(model, unit)
                  mentions [ "--set N=" ] (sojourn [ "chain"; "minimise"; model; small ]).Error
                  mentions [ "3 states" ] (succeeds [ "chain"; "minimise"; model; small; "--set"; "N=2" ])
                  mentions [ "are equivalent" ] (succeeds [ "chain"; "equivalent"; model; small; "--set"; "N=2" ])
                  mentions [ "not equivalent" ] (succeeds [ "chain"; "equivalent"; model; small; "--set"; "N=3" ])
                  succeeds [ "convert"; model; path "a.dot"; "--set"; "N=2" ] |> ignore
                  mentions [ "k=2" ] (File.ReadAllText(path "a.dot"))
                  succeeds [ "simulate"; small; "--horizon"; "20"; "--out"; log ] |> ignore

                  succeeds
                      [ "learn"; "chain"; log; "--out"; path "c.json"; "--design"; model; "--set"; "N=2"; "--json" ]
                  |> mentions [ "differences" ])
          }

          test "a network without reliabilities can be drawn" {
              inFolder (fun path ->
                  File.WriteAllText(path "a.edges", "s t\n")
                  succeeds [ "convert"; path "a.edges"; path "a.dot"; "--reliability"; "0.9" ] |> ignore
                  mentions [ "--" ] (File.ReadAllText(path "a.dot")))
          }

          for command, flags, cause in
              [ "analyze", "--set N=1 --order 3", "--taylor"
                "analyze", "--set N=1 --estimator centred", "does not apply"
                "analyze", "--set N=1 --csv a.xlsx", "written as CSV"
                "simulate", "--set N=1 --horizon 1 --out a.json", "written as CSV" ] do
              test $"{command} refuses {flags}" {
                  let outcome = analyzeWith command "a.sm" unit flags
                  Expect.equal outcome.Status 2 outcome.Out
                  mentions [ cause ] outcome.Error
              }

          test "a script can catch the error itself" {
              let failed = Chain.create Chain.empty

              Expect.throwsC (fun () -> SojournError.orRaise failed |> ignore) (fun raised ->
                  Expect.equal (raised :?> SojournErrorException).Error (refusal failed) "")
          } ]
