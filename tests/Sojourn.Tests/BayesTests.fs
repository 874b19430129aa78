module Sojourn.Tests.BayesTests

open System
open System.IO
open Expecto
open Sojourn.Core
open Sojourn.Examples
open Sojourn.Formats

let private control = Control.defaults

let private ask targets given model =
    Analysis.run (Request.whatIf targets given) model

let private parse name text =
    ModelFile.parse ReadOptions.defaults name text

let private pair =
    "variable A { type discrete [2] { a, b }; }\nvariable B { type discrete [2] { a, b }; }\nprobability (A) { table 0.333, 0.666; }\n"

let private networks =
    [ test "a long chain of evidence does not underflow" {
          let hidden parents table =
              BayesNode.create "X" [ "0"; "1" ] parents table

          let seen = BayesNode.create "Y" [ "0"; "1" ] [ "X" ] [ 0.9; 0.1; 0.1; 0.9 ]

          let network =
              BayesNetwork.unroll
                  2001
                  [ hidden [] [ 0.5; 0.5 ]; seen ]
                  [ hidden [ BayesNode.previous "X" ] [ 1.0; 0.0; 0.0; 1.0 ]; seen ]
              |> get
          // A thousand readings one way, and a thousand and one the other.
          let answer =
              ask [ "X@7" ] [ for slice in 0..2000 -> $"Y@{slice}={min 1 (slice / 1000)}" ] (Model.Bayes network)
              |> get

          close 1e-8 0.9 answer["X@7=1"].Value
          mentions [ "10 to the power -1046.05" ] (String.concat " " answer.Notes)
      }

      test "a whole table has the node's own state slowest, and rounded rows are scaled" {
          let answer =
              parse "a.bif" (pair + "probability (B | A) { table 0.1, 0.4, 0.9, 0.6; }")
              |> Result.bind (ask [ "B" ] [])
              |> get

          close 1e-12 0.3 answer["B=a"].Value
      }

      test "a tree beyond the memory limit is sampled, and says so" {
          let name i j = $"n{i}_{j}"

          let node i j =
              BayesNode.create
                  (name i j)
                  [ "0"; "1" ]
                  (if i * j = 0 then [] else [ name (i - 1) j; name i (j - 1) ])
                  (if i * j = 0 then [ 0.7; 0.3 ] else [ 1.0; 0.0; 0.5; 0.5; 0.5; 0.5; 0.0; 1.0 ])

          let model =
              BayesNetwork.create
                  [ for i in 0..14 do
                        for j in 0..14 -> node i j ]
              |> get
              |> Model.Bayes

          let answer =
              Analysis.run { Request.whatIf [ name 14 14 ] [] with Memory = 1; Effort = Effort.Samples 10_000L } model
              |> get

          withinNoise 0.3 answer["n14_14=1"].Estimate
          mentions [ "too large" ] answer.Warnings.Head
      }

      for text, parts in
          [ "probability (B | A) {\n(a) 0.5, 0.5; }", [ "line 4"; "lacks row 2" ]
            "probability (B) { table 0.5, 0.4; }", [ "line 4"; "add up to 1" ]
            "probability (B | C) { default 0.5, 0.5; }", [ "no variable 'C'" ]
            "probability (B | B) { default 0.5, 0.5; }", [ "cycle" ]
            "probability (B) { table 0.5,", [ "the end of the file" ] ] do
          test $"a BIF file is refused with {List.last parts}" {
              mentions parts (refusal (parse "a.bif" (pair + text))).Message
          }

      for search in [ GraphSearch.Tabu; GraphSearch.ThickThin; GraphSearch.Pc ] do
          // Counts in their exact proportions: C follows A and B, and D follows C.
          let rows =
              [ for a, b in List.allPairs [ 0; 1 ] [ 0; 1 ] do
                    for c, d in List.allPairs [ 0..9 ] [ 0..19 ] ->
                        let third = if c < 1 + 4 * (a + b) then 1 else 0
                        List.map string [ a; b; third; (if d < 4 then 1 - third else third) ] ]

          let arcs request =
              (Observations.create [ "A"; "B"; "C"; "D" ] rows
               |> Result.bind (BayesLearning.learn control { request with BayesRequest.Search = search })
               |> get)
                  .Model.Arcs

          test $"{search} finds a collider, and keeps to its limits" {
              Expect.equal
                  (arcs
                      { BayesLearning.defaults with
                          Tiers = if search.IsThickThin then [ [ "A"; "B" ]; [ "C" ]; [ "D" ] ] else [] })
                  [ "A", "C"; "B", "C"; "C", "D" ]
                  "the arcs"

              let limited =
                  arcs
                      { BayesLearning.defaults with
                          Required = [ ("D", "A") ]
                          Forbidden = [ ("B", "C") ]
                          Tiers = [ [ "D" ]; [ "C" ] ] }

              Expect.equal
                  (List.map (fun arc -> List.contains arc limited) [ "D", "A"; "B", "C"; "C", "D" ])
                  [ true; false; false ]
                  "the arcs"
          } ]

/// A part that fails at the rate given by the input, until the time 2.
let private decay (inputs: Map<string, float>) (seed: Seed) : (float * string * float) seq =
    [ 0.0, "x", 0.0; -log(1.0 - Random(int seed.Value).NextDouble()) / inputs["rate"], "x", 1.0 ]

let private decays seed =
    Experiment.run
        control
        { Experiment.defaults with
            Inputs = [ ("rate", [ 0.5; 2.0 ]) ]
            Replications = 4000
            Seed = Seed.create seed }
        decay
    |> get

let private ofDecay = { MetamodelLearning.defaults with Inputs = [ "rate" ]; Variables.Horizon = Some 2.0 }
let private learned = lazy (MetamodelLearning.learn control ofDecay (decays 1UL) |> get)

let private whatIf targets given =
    ask targets given (Model.Metamodel learned.Value.Model)

let private metamodels =
    [ test "what-ifs match the closed forms" {
          withinNoise (exp -1.5) (get (whatIf [ "x@0.75" ] [ "rate=2" ])).["x@0.75=0"].Estimate
          withinNoise (exp -0.5) (get (whatIf [ "x@1.777" ] [ "rate=0.5"; "x@0.777=0" ])).["x@1.777=0"].Estimate

          withinNoise
              (exp -2.0 / (exp -2.0 + exp -0.5))
              (get (whatIf [ "rate" ] [ "x@1 + x@2 <= 1" ])).["rate=2"].Estimate

          close 1e-12 1.0 (get (whatIf [ "x" ] [ "x@0.777=1" ])).["x@0.777=1"].Value
          close 1e-9 4000.0 (get (whatIf [ "x@1" ] [ "rate=2" ])).Posteriors.Head.Runs.Value
      }

      test "close conditions are warned of" {
          mentions [ "too close" ] (String.concat " " (get (whatIf [ "rate" ] [ "x@0.777=0"; "x@0.778=0" ])).Warnings)
      }

      for target, given, part in
          [ "x@3", [], "horizon, 2"
            "y@1", [], "'y'"
            "x@1", [ "rate=7" ], "'7'"
            "rate", [ "x@0.5=1"; "x@2=0" ], "impossible"
            "rate", [ "x=1" ], "Say when"
            "rate", [ "0<x@1<1" ], "chained" ] do
          test $"a what-if is refused with {part}" { mentions [ part ] (refusal (whatIf [ target ] given)).Message }

      // Each of the four comparisons has a false alarm at most three times in a thousand seeds.
      test "held-out runs pass, and those of another system do not" {
          let validate log =
              Validation.run control [] log learned.Value.Model |> get

          let slower inputs seed =
              decay inputs seed |> Seq.map (fun (time, name, value) -> 1.3 * time, name, value)

          let other =
              Experiment.run control { Experiment.defaults with Inputs = [ ("rate", [ 0.5; 2.0 ]) ] } slower
              |> get

          Expect.equal
              [ for log in [ decays 1UL; decays 2UL; other ] -> let own = validate log in own.IsHeldOut, own.IsValid ]
              [ false, true; true, true; true, false ]
              "the verdicts"
      }

      test "a saved metamodel reads back equal" {
          inFolder (fun path ->
              get (ModelFile.save (path "a.json") (Model.Metamodel learned.Value.Model))
              Expect.equal (sojourn [ "convert"; path "a.json"; path "b.json" ]).Status 0 "converted"
              Expect.equal (File.ReadAllText(path "b.json")) (File.ReadAllText(path "a.json")) "the same file"
              Expect.equal (sojourn [ "convert"; path "a.json"; path "a.xdsl" ]).Status 0 "for GeNIe"

              let chance model =
                  (get (ask [ "x@2" ] [] model)).["x@2=1"].Value

              close
                  1e-12
                  (chance (Model.Metamodel learned.Value.Model))
                  (chance (get (ModelFile.load ReadOptions.defaults (path "a.xdsl")))))
      }

      test "shares must add up, and an answer with no run behind it has the widest error" {
          let withShares (shares: string) =
              let text = File.ReadAllText(inRepository "tests/Fixtures/format-1/metamodel.json")

              System.Text.RegularExpressions.Regex.Replace(text, "(?<=\"shares\": )[^]]*]", shares)
              |> ModelFile.parse ReadOptions.defaults "a.json"

          mentions [ "a.json"; "load"; "add up to 1" ] (string (refusal (withShares "[0, 0.5]")))

          let answer = get (ask [ "load" ] [ "load=1" ] (get (withShares "[0, 1]")))
          Expect.equal answer["load=2"].Estimate.Error 0.5 "the error of a chance of 0"
          mentions [ "Fewer than 100 runs" ] (String.concat " " answer.Warnings)
      }

      test "expert arcs and pinned instants hold" {
          let request = { ofDecay with Required = [ ("x@0.123", "x@1.5") ]; Forbidden = [ ("rate", "x") ] }
          let found = MetamodelLearning.learn control request (decays 1UL) |> get
          Expect.contains found.Model.Network.Arcs ("x@0.123", "x@1.5") "required"
          Expect.isFalse (found.Model.Network.Arcs |> List.exists (fst >> (=) "rate")) "forbidden"
          mentions [ "invalid"; "x given rate=2" ] (String.concat " " found.Warnings)
      }

      test "inputs that matter only together, within the first step, are found" {
          let either (inputs: Map<string, float>) (seed: Seed) =
              decay (Map [ ("rate", if inputs["a"] = inputs["b"] then 300.0 else 1000.0) ]) seed

          let log =
              Experiment.run
                  control
                  { Experiment.defaults with Inputs = [ "a", [ 0.0; 1.0 ]; "b", [ 0.0; 1.0 ] ] }
                  either
              |> get

          let found = MetamodelLearning.learn control { ofDecay with Inputs = [ "a"; "b" ] } log |> get

          withinNoise
              (exp -0.3)
              (get (ask [ "x@0.001" ] [ "a=1"; "b=1" ] (Model.Metamodel found.Model))).["x@0.001=0"].Estimate
      }

      test "runs are added where accuracy is worst" {
          let coin (inputs: Map<string, float>) (seed: Seed) =
              Seq.ofList [ 0.0, "x", 0.0; 1.0, "x", (if float (seed.Value % 2UL) < inputs["p"] then 1.0 else 0.0) ]

          let log =
              Experiment.run
                  control
                  { Experiment.defaults with
                      Inputs = [ ("p", [ 0.0; 0.5 ]) ]
                      Replications = 400
                      Accuracy = Some 0.01 }
                  coin
              |> get

          close 0.01 2900.0 (float log.Cases)
          Expect.equal (Experiment.replicationsFor 0.01 0.25) (Ok 10_000) "a quarter over the variance and the chance"
      }

      test "a run with no initial value is named with the flag" {
          inFolder (fun path ->
              File.WriteAllText(path "a.csv", "run,time,x\na,0,0\na,1,1\nb,0.5,1\n")

              let learn more =
                  sojourn ([ "learn"; "metamodel"; path "a.csv"; "--out"; path "m.json" ] @ more)

              mentions [ "the run b"; "--initial x=VALUE" ] (learn []).Error
              mentions [ "over" ] (learn [ "--initial"; "x=0"; "--ended"; "over" ]).Out
              mentions [ "Valid against the runs" ] (sojourn [ "validate"; path "m.json"; path "a.csv" ]).Out)
      }

      test "the air base is invalid given u = 4 until it is repaired" {
          let log =
              Experiment.run
                  control
                  { Experiment.defaults with
                      Inputs = [ ("u", [ 1.0; 2.0; 3.0; 4.0 ]) ]
                      Replications = 2000 }
                  Simulations.airBase
              |> get

          let isValid repair =
              let found =
                  MetamodelLearning.learn
                      control
                      { MetamodelLearning.defaults with Inputs = [ "u" ]; Repair = repair }
                      log
                  |> get

              (Validation.run control [ "u=4" ] log found.Model |> get).IsValid

          Expect.equal (isValid false, isValid true) (false, true) "the verdicts"
      } ]

[<Tests>]
let tests = testList "Bayes" (networks @ metamodels)
