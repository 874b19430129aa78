/// A metamodel's what-ifs given a state variable, against fresh runs; and the errors of inference in Bayesian networks.
module Sojourn.Tests.MetamodelErrorTests

open System.IO
open System.Text.RegularExpressions
open Expecto
open Sojourn.Core
open Sojourn.Examples
open Sojourn.Formats

let private contacts = [ 0.5; 0.9 ]

let private learn (people: int) (variables: string list) (repair: bool) =
    let design = { Experiment.defaults with Inputs = [ ("contact", contacts) ]; Replications = 3000 }

    let request =
        { MetamodelLearning.defaults with
            Inputs = [ "contact" ]
            Variables.Variables = variables
            Pinned = [ ("I", [ 6.0; 12.0 ]) ]
            Repair = repair }

    Experiment.run Control.defaults design (Simulations.epidemic people)
    |> Result.bind (MetamodelLearning.learn Control.defaults request)
    |> get

/// The infected at the days 6 and 12, in 40,000 other runs.
let private fresh (people: int) =
    Array.init 40_000 (fun run ->
        let rows =
            Simulations.epidemic
                people
                (Map [ ("contact", contacts[run % 2]) ])
                (Seed.child (int64 run) (Seed.create 99UL))

        let at day =
            rows
            |> Seq.findBack (fun (time, name, _) -> name = "I" && time <= day)
            |> fun (_, _, count) -> count

        at 6.0, at 12.0)

let private ask targets given (metamodel: Metamodel) =
    get (Analysis.run (Request.whatIf targets given) (Model.Metamodel metamodel))

let private worst (found: LearnedMetamodel) =
    found.Validation.GivenStates |> List.map _.LargestError |> List.max

/// Only the infected are logged, in bins, so no network of short memory can be right.
let private forgetful = lazy (learn 100 [ "I" ] false)

let private metamodels =
    // Five standard errors of the answer and of the fresh runs together: 128 comparisons raise a false alarm once in 10,000 seeds.
    [ for name, found in [ "an unrepaired", forgetful; "a repaired", lazy (learn 100 [ "I" ] true) ] do
          test $"{name} epidemic given the number infected is within its stated error" {
              let model, runs = found.Value.Model, fresh 100
              let infected = model.Variables |> List.find (fun own -> own.Name = "I")

              let bin (count: float) =
                  infected.States[infected.Cuts |> List.filter (fun cut -> cut <= count) |> List.length]

              for given, alike in runs |> Array.groupBy (fst >> bin) do
                  for state, result in (ask [ "I@12" ] [ $"I@6={given}" ] model).Posteriors.Head.States do
                      let share = alike |> Array.averageBy (fun (_, later) -> if bin later = state then 1.0 else 0.0)
                      let noise = sqrt (result.Estimate.Error ** 2.0 + share * (1.0 - share) / float alike.Length)
                      Expect.isLessThan (abs (result.Value - share)) (5.0 * noise) $"{state} given {given}"
          }

      test "where the held-out runs contradict the metamodel, the answer is theirs and says so" {
          let own = forgetful.Value.Validation.GivenStates.Head
          let answer = ask [ "I" ] own.Given forgetful.Value.Model
          Expect.isFalse forgetful.Value.Validation.IsValidGivenStates "validation finds it"
          mentions [ "remembers more"; "in its place" ] (String.concat " " answer.Warnings)
          Expect.isGreaterThan (answer.Posteriors |> List.choose _.HeldOutError |> List.max) 0.15 "the difference"
          Expect.isEmpty (ask [ "I@12" ] [] forgetful.Value.Model).Warnings "an answer that needs no memory"
      }

      test "repair gives an epidemic the memory that it lacked" {
          let repaired = learn 100 [ "I" ] true
          mentions [ "earlier nodes of I" ] (String.concat " " repaired.Notes)
          Expect.isLessThan (worst repaired) (0.7 * worst forgetful.Value) "the largest error"
      }

      test "the air base is valid at 80,000 runs" {
          let design =
              { Experiment.defaults with
                  Inputs = [ ("u", [ 1.0; 2.0; 3.0; 4.0 ]) ]
                  Replications = 20_000 }

          let found =
              Experiment.run Control.defaults design Simulations.airBase
              |> Result.bind (
                  MetamodelLearning.learn Control.defaults { MetamodelLearning.defaults with Inputs = [ "u" ] }
              )
              |> get

          Expect.isTrue found.Validation.IsValid (String.concat " " found.Warnings)
      }

      test "the held-out runs travel in the file" {
          let text = get (ModelFile.format "a.json" (Model.Metamodel forgetful.Value.Model))

          let read (own: string) =
              ModelFile.parse ReadOptions.defaults "a.json" own

          Expect.equal
              (get (read text |> Result.bind (Analysis.run (Request.whatIf [ "I" ] [ "I@6=bin7" ]))))
              (ask [ "I" ] [ "I@6=bin7" ] forgetful.Value.Model)
              "the answer"

          Expect.equal forgetful.Value.Model.HeldOutRuns 1200 "a fifth"

          mentions
              [ "a.json"; "damaged" ]
              (refusal (read (Regex.Replace(text, "(?<=\"heldOut\": \\[\\s*\").{8}", "")))).Message
      }

      test "a metamodel of format 1 says that its own error is not known" {
          let text = File.ReadAllText(inRepository "tests/Fixtures/format-1/metamodel.json")
          mentions [ "own error is not known" ] (analyzeWith "query" "a.json" text "--target pump@6").Error
      } ]

let private alarm (cause: float) (falseAlarm: float) =
    [ BayesNode.create "Cause" [ "yes"; "no" ] [] [ cause; 1.0 - cause ]
      BayesNode.create "Alarm" [ "yes"; "no" ] [ "Cause" ] [ 0.9; 0.1; falseAlarm; 1.0 - falseAlarm ] ]
    |> BayesNetwork.create
    |> get
    |> Model.Bayes

let private networks =
    [ test "a cause that no sample met is not ruled out" {
          let answer =
              get (
                  Analysis.run
                      { Request.whatIf [ "Cause" ] [ "Alarm=yes" ] with Method = Method.Sampling }
                      (alarm 1e-8 1e-10)
              )

          withinNoise (0.9e-8 / (0.9e-8 + 1e-10)) answer["Cause=yes"].Estimate
          withinNoise (0.9e-8 + 1e-10) answer["evidence"].Estimate
          mentions [ "rare cause" ] (String.concat " " answer.Warnings)
      }

      test "what underflows in exact inference keeps an error above 0" {
          let link name parent =
              BayesNode.create name [ "yes"; "no" ] [ parent ] [ 1e-200; 1.0; 0.0; 1.0 ]

          let network =
              get (
                  BayesNetwork.create
                      [ BayesNode.create "A" [ "yes"; "no" ] [] [ 0.5; 0.5 ]; link "B" "A"; link "C" "B" ]
              )

          let ask given =
              get (Analysis.run (Request.whatIf [ "B"; "C" ] given) (Model.Bayes network))

          close 1e-12 5e-201 (ask []).["B=yes"].Value

          for estimate in [ (ask []).["C=yes"].Estimate; (ask [ "C=yes" ]).["evidence"].Estimate ] do
              Expect.isTrue (estimate.Value = 0.0 && estimate.Error > 0.0 && estimate.IsProved) $"{estimate}"
      } ]

[<Tests>]
let tests = testList "Errors of what-ifs" (metamodels @ networks)
