/// Uncertain parameters with heavy tails, and spreads near rounding, against closed forms.
module Sojourn.Tests.HeavyTailTests

open Expecto
open Sojourn.Core
open Sojourn.Formats

let private uncertain (parameters: (string * Distribution) list) =
    get (
        Uncertainty.create
            { Uncertainty.empty with
                Parameters = [ for name, own in parameters -> UncertainParameter.create name own ] }
    )

/// A unit that fails at the given rate, and is repaired at the rate 1.
let private unit (rate: string) =
    get (
        ModelFile.parse
            ReadOptions.defaults
            "a.sm"
            $"ctmc const double l; const double m = 1; module u x : bool; [] !x -> {rate} : (x'=true); [] x -> 1 : (x'=false); endmodule label \"down\" = x;"
    )

let private asking (measure: string) parameters =
    { Request.defaults with Measures = [ measure ]; Uncertainty = Some(uncertain parameters) }

let private spreadOf request model =
    let answer = get (Analysis.run request model)
    List.exactlyOne answer.Uncertainty.Value.Spreads, String.concat " " answer.Warnings

let private heavy = asking "unavailability" [ ("l", Distribution.ofErrorFactor 1e-9 30.0) ]

let private nearOne =
    { asking "availability" [ "l", Distribution.Uniform(1e-18, 3e-18); "m", Distribution.Uniform(0.99, 1.01) ] with
        Request.Propagation.Sobol = true }

[<Tests>]
let tests =
    testList
        "Heavy tails"
        [ for seed in 1UL .. 3UL do
              test $"an error factor of 30 gives the true deviation, from the seed {seed}" {
                  let spread, said = spreadOf { heavy with Seed = Seed.create seed } (unit "l")
                  let growth = exp ((log 30.0 / 1.6448536269514722) ** 2.0)
                  // Saturation takes less than 0.1% off either.
                  for truth, got in
                      [ 1e-9 * sqrt growth, spread.MonteCarlo.Mean
                        1e-9 * sqrt (growth * (growth - 1.0)), spread.MonteCarlo.StandardDeviation ] do
                      withinNoise truth got
                      close 0.03 truth got.Value

                  mentions [ "heavy tail" ] said
                  Expect.isFalse (said.Contains "mislead") "first order is right"
              }

          test "a tail that no ordinary draw meets is found" {
              let names = [ "a"; "b"; "c" ]

              let parameters =
                  ("u", Distribution.Uniform(0.0, 1.0))
                  :: [ for name in names -> name, Distribution.LogNormal(0.0, 1.7) ]

              let model (values: Map<string, float>) =
                  values["u"] + 1e-4 * values["a"] * values["b"] * values["c"]

              let found =
                  get (
                      Propagation.ofFunction
                          Control.defaults
                          Seed.standard
                          Propagation.defaults
                          (uncertain parameters)
                          model
                  )

              let growth = exp (3.0 * 1.7 * 1.7)
              let truth = sqrt (1.0 / 12.0 + 1e-8 * growth * (growth - 1.0))
              withinNoise truth found.Spreads.Head.MonteCarlo.StandardDeviation
              close 0.05 truth found.Spreads.Head.MonteCarlo.StandardDeviation.Value
          }

          test "an infinite variance is said to be possible" {
              let _, said = spreadOf (asking "mttf" [ ("l", Distribution.Gamma(1.5, 1000.0)) ]) (unit "l")
              mentions [ "or infinite" ] said
              Expect.isFalse (said.Contains "Trust the draws") "no advice to trust them"
          }

          test "shards and threads give the same tails" {
              let part number =
                  get (Part.ofAnalysis Control.defaults { Number = number; Count = 3 } heavy (unit "l"))

              let merged = get (Part.mergeAnalysis Control.defaults (List.map part [ 1; 2; 3 ]))
              let alone = get (Analysis.runWith (Control.withThreads 1 Control.defaults) heavy (unit "l"))

              Expect.equal
                  (merged.Uncertainty.Value.Spreads, merged.Warnings)
                  (alone.Uncertainty.Value.Spreads, alone.Warnings)
                  "the spreads"
          }

          test "an availability that rounds to 1 has the indices of its complement" {
              let spread, _ = spreadOf nearOne (unit "l*m")
              // The variances of l and m over their squared means are 1/12 and 1/30,000.
              let variance = (1.0 + 1.0 / 12.0) * (1.0 + 1.0 / 30_000.0) - 1.0
              withinNoise (2e-18 * sqrt variance) spread.MonteCarlo.StandardDeviation
              withinNoise (1.0 - 1.0 / 12.0 / variance) (List.last spread.Sobol).Total
              Expect.isLessThan (snd spread.RankCorrelations.Head).Value -0.99 "it falls with l"
          }

          test "pure rounding has no indices or correlations" {
              let request = { nearOne with Measures = []; Queries = [ Query.Text "S=? [ !x ]" ] }
              let spread, said = spreadOf request (unit "50*l*m")
              mentions [ "rounding" ] said

              for estimate in List.map _.Total spread.Sobol @ List.map snd spread.RankCorrelations do
                  Expect.equal (estimate.Value, estimate.Error) (0.0, 0.5) "unknown"
          } ]
