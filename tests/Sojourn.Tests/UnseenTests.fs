/// What samplers do about events that they do not see, and what trees and networks do about digits that cancel.
/// There are about forty comparisons at five standard errors: a false alarm on one choice of seeds in 40,000.
module Sojourn.Tests.UnseenTests

open System
open Expecto
open Sojourn.Core
open Sojourn.Formats
open Sojourn.Testing

let private reported name =
    ModelFile.load ReadOptions.defaults (inRepository $"tests/Fixtures/reported/{name}") |> get

let private tree (text: string) =
    ModelFile.parse ReadOptions.defaults "a.dft" text |> get

let private run request model = Analysis.run request model |> get

let private said (answer: Answer) =
    String.Join(" ", answer.Notes @ answer.Warnings)

let private only measure =
    { Request.defaults with Measures = [ measure ] }

let private sampling count (request: Request) =
    { request with Method = Method.Sampling; Effort = Effort.Samples count }

let private derivative parameter (result: MeasureResult) =
    (result.Sensitivities |> List.find (fun own -> own.Parameter = parameter)).Derivative

let private isSharp (share: float) (wanted: float) (got: Estimate) =
    withinNoise wanted got
    Expect.isLessThan got.Error (share * abs wanted) "the error"

let private networks =
    [ test "rare finds every pair of weak links in a ring of 150 cliques" {
          let found =
              run
                  { only "unreliability" with Method = Method.Rare; Effort = Effort.Samples 100_000L }
                  (reported "ring-150.csv")

          isSharp 0.01 1.1473957452218675e-08 found.Results.Head.Estimate

          // Each seventh link joins two cliques, and decides if any of the other 149 is down.
          for link in [ 7; 350; 700; 1050 ] do
              isSharp 0.1 -149e-6 (derivative $"e{link}" found.Results.Head)
      }

      test "rare is right on a ring of 600 cliques, whose cuts are too many to list" {
          let links =
              [ for bead in 0..599 do
                    for a, b in Graphs.complete 4 -> 4 * bead + a, 4 * bead + b
                    yield 4 * bead + 4, (4 * bead + 5) % 2400 ]

          let model = Graphs.network (fun link -> if link % 7 = 6 then 1e-7 else 1e-8) links
          let found = run { only "unreliability" with Method = Method.Rare; Effort = Effort.Samples 50_000L } model
          isSharp 0.05 (600.0 * 599.0 / 2.0 * 1e-14) found.Results.Head.Estimate
      }

      test "a faint link's derivative keeps its digits, and the value's error is proved" {
          // The link from 1 to 3 matters only if the one beside it is down.
          let model = Graphs.network (Array.get [| 0.1; 1e-25; 0.3; 0.2; 0.5 |]) [ 1, 3; 1, 3; 3, 2; 1, 4; 4, 2 ]
          let found = Graphs.analyze (Graphs.request [ 1; 2 ]) model
          close 1e-9 (1e-25 * 0.7 * 0.6) (Graphs.derivatives found).["e1"].Value
          Expect.isTrue found["unreliability"].Estimate.IsProved "it is proved"
      } ]

let private ctbns =
    [ test "a sampler that saw nothing gives a bound, and does not overrule isolation" {
          let model, truth = reported "seven-trains.json", 7e9 * (0.001 / 1.001) ** 3.0
          let sampled = run (sampling 1000L Request.defaults) model
          withinNoise truth sampled.Results.Head.Estimate
          withinNoise (3.0 * truth / 0.001 / 1.001) (derivative "l" sampled.Results.Head)
          mentions [ "all that is known is the bound" ] (said sampled)
          close 1e-10 truth (run Request.defaults model).Results.Head.Value
      }

      test "the long run is that after a trap, however seldom it is entered" {
          let found = run (sampling 1000L (only "unavailability")) (reported "melt.json")
          isSharp 0.01 1.0 found.Results.Head.Estimate
          mentions [ "no return from Core=melted" ] (said found)
      }

      test "a change to a move that no path makes has an error that covers it" {
          let ctbn = Ctbns.load (inRepository "tests/Fixtures/reported/wreck.json")
          let change = { Node = "S"; When = []; From = "ok"; To = "wreck"; By = 1e-9 }

          let found =
              Changes.run
                  Control.defaults
                  { Changes.defaults with Method = ChangeMethod.BruteForce }
                  [ [ change ] ]
                  ctbn
              |> get

          withinNoise (1.0 / (1.0 + 0.01 + 2e-9 / 2e-6)) found.Each.Head.Head.After.Value
      }

      test "a what-if's derivative by a seldom move is within its error" {
          let request = { Request.whatIf [ "N0@1" ] [ "N1@2:2.5=v1"; "N2@3=v1" ] with Seed = Seed.create 110UL }

          withinNoise
              0.0004237650236127681
              (derivative "r102" (run (sampling 50_000L request) (reported "what-if-110.json")).["evidence"])
      }

      test "the mttf is infinite if a move too rare to be seen leads to safety" {
          let node =
              CtbnNode.create "A" [ "ok"; "failed"; "safe" ]
              |> CtbnNode.rates [ "ok", "failed", "1"; "ok", "safe", "1e-12" ]

          Expect.equal
              (Ctbns.analyze (sampling 1000L (only "mttf")) (Ctbns.create [] [ node ] "A=failed")).Results.Head.Value
              infinity
              "the mttf"
      } ]

let private trees =
    [ test "sampled dependents fail in the order listed" {
          let found = run { Request.defaults with Time = Some 1.0; MaxStates = 1 } (reported "order-pand.dft")
          Expect.equal found["mttf"].Method Method.Sampling "the method"
          isSharp 0.02 (1.0 - exp -1.0) found["unreliability"].Estimate
          isSharp 0.02 1.0 found["mttf"].Estimate
      }

      test "sampled events with a probability, and probable dependents, fail in the order declared" {
          for text, wanted in
              [ "T pand< A B; A prob=0.5; B prob=0.6;", 0.3
                "T pand A B; B prob=0.5; A prob=0.6;", 0.0
                "T pand A B; F pdep=0.7 X A B; X prob=1; A lambda=0; B lambda=0;", 0.49
                "T por A B; F fdep X B A; X prob=1; A lambda=0; B lambda=0;", 0.0 ] do
              let found =
                  run (sampling 10_000L { only "unreliability" with Time = Some 1.0 }) (tree ("toplevel T; " + text))

              withinNoise wanted found.Results.Head.Estimate
      }

      test "a faint event's importance keeps its digits" {
          let found =
              run { only "unreliability" with Time = Some 1.0; Importance = true } (reported "faint-importance-1.dft")

          let wanted = 0.018 * 2e-10 * 6e-8 * (1.0 - 0.13)
          close 1e-12 wanted (found.Importance |> List.find (fun own -> own.Parameter = "Door")).Birnbaum.Value
          isSharp 1e-12 wanted (derivative "Door.prob" found.Results.Head)
          Expect.isTrue found.Results.Head.Estimate.IsProved "it is proved"
      }

      test "a tiny value beside a cold spare is not taken for zero" {
          let text =
              "toplevel T; T and S P Q R U; S csp A B; A lambda=1; B lambda=1 dorm=0; P prob=1e-50; Q prob=1e-50; R prob=1e-50; U prob=1e-50;"

          close
              1e-12
              (1e-200 * (1.0 - 2.0 / Math.E))
              (run { only "unreliability" with Time = Some 1.0 } (tree text)).Results.Head.Value
      }

      test "a probability that cancels is right, within its error" {
          let found =
              run
                  { only "unreliability" with Time = Some 1.0 }
                  (tree "param q = 1e-13; toplevel A; A prob=1-pow(1-q,3);")

          let wanted = 3e-13 - 3e-26

          Expect.isLessThanOrEqual
              (abs (found.Results.Head.Value - wanted))
              (found.Results.Head.Estimate.Error + 1e-28)
              "the error holds"

          close 1e-11 wanted found.Results.Head.Value
      }

      test "a parameter with a dot in its name has its derivative under isolation" {
          let found = run { only "unavailability" with Method = Method.Isolation } (reported "dotted.dft")
          close 1e-5 (2.0 * 0.01 / 1.01 ** 3.0) (derivative "pump.rate" found.Results.Head).Value
      }

      test "a sweep gives each point gates that are fast for it" {
          let axis = { Name = "x"; Values = [ 1e-6; 1.0 ] }

          let found =
              Analysis.sweep
                  Control.defaults
                  [ axis ]
                  (sampling 5000L (only "unavailability"))
                  (reported "speed-fdep.dft")
              |> get

          for point in found.Points do
              isSharp 0.01 (5.0 / 6.0) point.Answer.Results.Head.Estimate
      } ]

[<Tests>]
let tests = testList "unseen" (networks @ ctbns @ trees)
