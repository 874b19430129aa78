/// The building blocks of Sturlaugson and Sheppard's paper.
module Sojourn.Tests.CtbnPaperTests

open Expecto
open Sojourn.Core
open Sojourn.Testing.Ctbns
open Sojourn.Tests.CtbnTests

let private paper =
    [ test "the sampler's waits are exponential" {
          let waits, generator = Ziggurat(), Generator Seed.standard
          let drawn = Array.init 2_000_000 (fun _ -> waits.Next generator)

          // Seven comparisons at five standard errors: a false alarm once in 250,000 seeds.
          for time in [ 0.01; 0.05; 0.3; 1.0; 3.0; 7.0; 9.0 ] do
              withinNoise
                  (exp -time)
                  (Estimate.proportion (drawn |> Array.sumBy (fun wait -> if wait > time then 1L else 0L)) 2_000_000L)
      }

      test "the ergodicity check names the node and the parent state" {
          Expect.isEmpty (Ctbn.checkErgodicity plant |> get) "the plant's breaches"

          Expect.contains
              (Ctbn.checkErgodicity (wide 2) |> get)
              { Node = "Top"; When = [ ("P1", "failed") ]; From = "failed"; To = "ok" }
              "the breaches"
      }

      test "a path gives the isolated matrix, the distribution and the potentials" {
          let path =
              SamplePath.sample Control.defaults Seed.standard (PathLength.TransitionsOf([ "System" ], 20_000)) plant
              |> get

          let exact, found =
              Ctbn.isolate Control.defaults [ "System" ] plant |> get, SamplePath.isolate [ "System" ] path |> get
          // 10,000 transitions each way give 1% or a little more: five times that.
          List.iter2 (close 0.06) (List.concat exact.Rows) (List.concat found.Rows)
          let truth = Realisation.exact Control.defaults "unavailability" plant |> get
          let seen = Realisation.ofPath Control.defaults PotentialWindow.Memory "unavailability" path |> get

          for state in [ "Usage=low & Weather=mild & Unit1=ok & Unit2=ok & System=failed" ] do
              let at (own: Realisation) = List.findIndex ((=) state) own.States
              close 0.15 truth.Distribution[at truth] seen.Distribution[at seen]
              close 0.15 truth.Potentials[at truth] seen.Potentials[at seen]

          Expect.isOk
              (Realisation.ofPath Control.defaults PotentialWindow.LongestSojourn "unavailability" path)
              "the paper's window"
      }

      test "every route agrees on the effect of a change" {
          let change = { Node = "Unit2"; When = [ ("Unit1", "failed") ]; From = "ok"; To = "failed"; By = 2.0 }

          let run method =
              (Changes.run
                  Control.defaults
                  { Changes.defaults with Method = method; Transitions = 20_000 }
                  [ [ change ] ]
                  plant
               |> get)
                  .Each.Head

          let exact = run ChangeMethod.Exact

          close
              1e-12
              (analyze { Request.defaults with Parameters = Map [ ("strain2", 5.0) ] } plant).["mtbf"].Value
              exact[1].After.Value.Value

          List.iter2
              (fun (wanted: Effect) (own: Effect) -> close 0.01 wanted.After.Value.Value own.After.Value.Value)
              exact
              (run ChangeMethod.Isolation)

          // Errors from 16 paths: five of them are passed once in 6,000 times, and there are 18 comparisons.
          for method in
              [ ChangeMethod.SampledIsolation
                ChangeMethod.BruteForce
                ChangeMethod.Realisation
                ChangeMethod.LikelihoodRatio
                ChangeMethod.AugmentedChain ] do
              for wanted, own in Seq.zip exact (run method) do
                  withinNoise wanted.Before.Value own.Before

                  withinNoise
                      (if own.After.IsSome then wanted.After else wanted.Derivative).Value.Value
                      (Option.orElse own.Derivative own.After).Value
      }

      test "combinations of changes redo only the families whose rates are new" {
          let change node amount =
              { Node = node; When = []; From = "ok"; To = "failed"; By = amount }

          let sets =
              [ for a in [ 0.0; 0.1; 0.2 ] do
                    for b in [ 0.0; 0.1; 0.2 ] do
                        for c in [ 0.0; 0.1; 0.2 ] -> [ change "P1" a; change "P2" b; change "P3" c ] ]

          Expect.equal
              (Changes.run Control.defaults Changes.defaults sets (wide 3) |> get).FamiliesSolved
              (9 + 27)
              "three variants of each parent, and the top"
      } ]

[<Tests>]
let tests = testList "CTBN building blocks" paper
