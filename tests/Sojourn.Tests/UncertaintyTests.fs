module Sojourn.Tests.UncertaintyTests

open System
open System.IO
open Expecto
open Sojourn.Core
open Sojourn.Formats

let private parameter = UncertainParameter.create

let private create parameters =
    Uncertainty.create { Uncertainty.empty with Parameters = parameters } |> get

let private run uncertainty request model =
    Analysis.run { request with Request.Uncertainty = Some uncertainty } model |> get

let private spreads uncertainty request model =
    (run uncertainty request model).Uncertainty.Value.Spreads

let private only measure =
    { Request.defaults with Measures = [ measure ] }

let private within (tolerance: float) (wanted: float) (got: float) =
    Expect.isLessThanOrEqual (abs (got - wanted)) tolerance $"{got} against {wanted}"

let private siftRates coupling =
    create
        [ for name, low in [ "coveredP", -4.0; "uncoveredP", -6.0; "coveredB", -4.0; "uncoveredB", -6.0 ] ->
              parameter name (Distribution.ofMagnitude low (low + 2.0))
              |> UncertainParameter.coupled "expert" coupling ]

let private paper =
    [ test "Table 1: classical, extended and Monte Carlo means" {
          for coupling, extended, truth in [ 0.0, 0.98486, 0.98477; 1.0, 0.98438, 0.98425 ] do
              let rate name =
                  parameter name (Distribution.LogUniform(1e-4, 1e-1)) |> UncertainParameter.coupled "expert" coupling

              let guesses = create [ rate "lambdaA"; rate "lambdaB"; parameter "phi" (Distribution.Uniform(0.5, 1.5)) ]

              let found =
                  (spreads
                      guesses
                      { only "reward:capacity" with Propagation.Draws = Some 65_536 }
                      (example "standby.json"))
                      .Head

              within 5e-6 0.98554 found.FirstOrder.Value.Mean
              within 5e-6 extended found.SecondOrderMean.Value
              within (5e-6 + 5.0 * found.MonteCarlo.Mean.Error) truth found.MonteCarlo.Mean.Value
      }

      test "Table 4, row T1, and a spread that grows with the coupling" {
          let at coupling =
              spreads
                  (siftRates coupling)
                  { Request.defaults with Measures = [ "availability"; "reward:performance" ] }
                  (example "sift.json")
              |> List.map _.FirstOrder.Value
          // The paper's means are at rates rounded to four digits, as the model's own are.
          let own = Analysis.run Request.defaults (example "sift.json") |> get
          List.iter2 (within 1e-6) [ 0.996792; 4.973180 ] [ own["availability"].Value; own["reward:performance"].Value ]
          List.iter2 (within 1e-6) [ 0.002768; 0.018683 ] [ for first in at 0.0 -> first.StandardDeviation ]

          Expect.isAscending
              [ for coupling in [ 0.0; 0.5; 0.9; 1.0 ] -> (at coupling).[1].StandardDeviation ]
              "the deviations"
      } ]

let private ofFunction request uncertainty model =
    Propagation.ofFunction Control.defaults Seed.standard request uncertainty model |> get

let private share name =
    parameter name (Distribution.Uniform(0.0, 1.0))

let private propagation =
    [ test "covariances by quadrature match closed forms" {
          let deviation definition =
              (ofFunction Propagation.defaults (Uncertainty.create definition |> get) (fun x -> x["a"] + x["b"]))
                  .Spreads.Head.FirstOrder.Value.StandardDeviation

          let banded =
              [ share "a" |> UncertainParameter.coupled "L" 1.0
                share "b" |> UncertainParameter.coupled "M" -1.0 ]

          close
              1e-5
              (sqrt (2.0 * (1.0 - 0.625) / 12.0))
              (deviation
                  { Uncertainty.empty with
                      Parameters = banded
                      Latents = [ ("M", Some { Latent = "L"; Strength = 0.625 }) ] })

          let logNormals, rho =
              [ for name in [ "a"; "b" ] -> parameter name (Distribution.LogNormal(0.0, 1.0)) ],
              2.0 * sin (Math.PI * 0.5 / 6.0)

          close
              1e-5
              (sqrt (2.0 * Math.E * (Math.E - 1.0 + exp rho - 1.0)))
              (deviation { Uncertainty.empty with Parameters = logNormals; Correlations = [ ("a", "b", 0.5) ] })
      }

      test "skewness, with and without dependence" {
          let skewness coupling =
              let waits =
                  create
                      [ for name in [ "a"; "b" ] ->
                            parameter name (Distribution.Gamma(1.0, 1.0)) |> UncertainParameter.coupled "L" coupling ]

              (ofFunction Propagation.defaults waits (fun x -> -x["a"] - x["b"])).Spreads.Head.FirstOrder.Value.Skewness

          close 1e-9 -(sqrt 2.0) (skewness 0.0)
          close 0.01 -2.0 (skewness 1.0)
      }

      test "quantiles keep their digits far out" {
          close 1e-9 1e-15 (Distribution.quantile 1e-6 (Distribution.Gamma(1.0, 1e9)) / (1.0 + 5e-7))
          close 1e-6 (log 2.0 / 1e7) (Distribution.quantile 0.5 (Distribution.Beta(1.0, 1e7)))
          close 1e-12 3e-4 (Distribution.quantile 0.95 (Distribution.ofErrorFactor 1e-4 3.0))
          close 1e-12 2.0 (Distribution.mean (Distribution.Empirical [ 1.0; 1.0; 4.0 ]))
          close 1e-12 (sqrt (2.0 / Math.PI)) (Distribution.mean (Distribution.TruncatedNormal(0.0, 1.0, 0.0, infinity)))
      }

      test "every kind of points has honest errors" {
          let guesses, request =
              create [ share "a"; share "b" ],
              { Propagation.defaults with Draws = Some 1024; Requirements = [ "value>=0.1" ] }

          let model (x: Map<string, float>) = x["a"] * x["b"]

          let holds wanted (own: Estimate) =
              if fst own.Interval <= wanted && wanted <= snd own.Interval then 1 else 0

          // Of 200 seeds, fewer than 174 would be seen once in 300,000 times.
          for points in [ Points.Sobol; Points.LatinHypercube; Points.Plain ] do
              let runs =
                  List.init 200 (fun seed ->
                      (Propagation.ofFunction
                          Control.defaults
                          (Seed.create (uint64 seed))
                          { request with Points = points }
                          guesses
                          model
                       |> get)
                          .Spreads.Head.MonteCarlo)

              for wanted, pick in
                  [ 0.25, (fun (own: MonteCarlo) -> own.Mean)
                    sqrt (7.0 / 144.0), _.StandardDeviation
                    0.1 - 0.1 * log 0.1, _.Misses.Head.Probability
                    0.18668230885083704, (fun own -> snd own.Quantiles[4]) ] do
                  Expect.isGreaterThanOrEqual
                      (runs |> List.sumBy (pick >> holds wanted))
                      174
                      $"the coverage of {wanted} by {points}"
      }

      test "dependent parameters share an index, and a warning says so" {
          let guesses =
              create
                  [ share "a" |> UncertainParameter.coupled "L" 1.0
                    share "b" |> UncertainParameter.coupled "L" 1.0
                    share "c" ]

          let found = ofFunction { Propagation.defaults with Sobol = true } guesses (fun x -> x["a"] + x["b"] + x["c"])
          Expect.equal found.Spreads.Head.Sobol.Head.Parameter "a+b" "the group"
          withinNoise 0.8 found.Spreads.Head.Sobol.Head.Total
          mentions [ "dependent group" ] (String.concat " " found.Warnings)
      }

      test "a warning says where first order misleads" {
          let found =
              ofFunction Propagation.defaults (create [ parameter "a" (Distribution.ofMagnitude -4.0 -1.0) ]) (fun x ->
                  1.0 / x["a"])

          mentions [ "first-order mean"; "Trust the draws" ] (String.concat " " found.Warnings)
      }

      test "a sampled model's noise is kept apart" {
          let link = ModelFile.parse ReadOptions.defaults "a.edges" "s t 0.5\n" |> get

          let request =
              { only "reliability" with
                  Method = Method.Standard
                  Effort = Effort.Samples 512L
                  Propagation.Draws = Some 4096 }

          let found =
              (spreads (create [ parameter "e1" (Distribution.Uniform(0.48, 0.52)) ]) request link).Head.MonteCarlo

          withinNoise (0.04 / sqrt 12.0) found.StandardDeviation
          close 0.01 (0.5 / sqrt 512.0) found.Noise.Value
      }

      test "a tree with open parameters, and differenced gradients" {
          let tree =
              ModelFile.parse ReadOptions.defaults "a.dft" "param x; toplevel T; T or A B; A lambda=x; B lambda=x;"
              |> get

          let found =
              (spreads
                  (create [ parameter "x" (Distribution.Uniform(1.0, 3.0)) ])
                  { Request.defaults with Propagation.Draws = Some 512 }
                  tree)
                  .Head

          close 1e-6 (0.25 + 1.0 / 48.0) found.SecondOrderMean.Value
          withinNoise (log 3.0 / 4.0) found.MonteCarlo.Mean
      }

      test "an iteration from nearby solutions gives each draw its own answer" {
          let model = ModelFile.parse ReadOptions.defaults "a.sm" ("ctmc\n" + units 8) |> get

          let draws =
              (run
                  (create [ parameter "l" (Distribution.Uniform(0.2, 2.0)) ])
                  { Request.defaults with Solver = Solver.Iteration; Propagation.Draws = Some 64 }
                  model)
                  .Uncertainty.Value.Draws

          Seq.iter2 (fun rate -> close 1e-7 (8.0 * rate / (rate + 2.0))) draws.Columns[0] draws.Columns[1]
      }

      test "a seed fixes the draws on any number of threads" {
          let request =
              { Request.defaults with
                  Uncertainty = Some(siftRates 0.5)
                  Propagation.Sobol = true
                  Propagation.Draws = Some 1500 }

          let json threads =
              Analysis.runWith { Control.defaults with Threads = Some threads } request (example "sift.json")
              |> get
              |> Answer.toJson

          Expect.equal (json 1) (json 2) "the answers"
      } ]

let private analyzeUnder (body: string) (flags: string list) =
    inFolder (fun path ->
        File.WriteAllText(
            path "u.json",
            "{ \"format\": 1, \"kind\": \"uncertainty\",\n" + body.Replace(''', '"') + " }"
        )

        File.WriteAllText(path "a.dft", "toplevel T; T or A B C; A lambda=1; B prob=0.1; C lambda=2;")

        let outcome =
            sojourn (
                [ "analyze"
                  path "a.dft"
                  "--uncertainty"
                  path "u.json"
                  "--draws"
                  "64"
                  "--draws-csv"
                  path "d.csv" ]
                @ flags
            )

        outcome, (if outcome.Status = 0 then File.ReadAllLines(path "d.csv") else [||]))

let private files =
    let uniform name low high =
        $"'{name}': {{ 'distribution': 'uniform', 'low': {low}, 'high': {high} }}"

    let three = $"""'parameters': {{ {uniform "A.lambda" 1 2}, {uniform "C.lambda" 1 2}, {uniform "B.prob" 0 1} }}"""

    [ for name, body, parts in
          [ "an unknown parameter",
            $"""'parameters': {{ {uniform "A.lamda" 1 2} }}""",
            [ "u.json, line 2"; "A.lamda"; "Did you mean 'A.lambda'" ]
            "reversed bounds",
            $"""'parameters': {{ {uniform "A.lambda" 2 1} }}""",
            [ "A.lambda"; "low bound below the high one" ]
            "a rate that can be negative",
            $"""'parameters': {{ {uniform "A.lambda" -1 5} }}""",
            [ "distribution of A.lambda reaches -1" ]
            "a probability that can pass 1",
            "'parameters': { 'B.prob': { 'distribution': 'log-normal', 'median': 0.1, 'errorFactor': 3 } }",
            [ "distribution of B.prob reaches" ]
            "a matrix that is no correlation matrix",
            three
            + ", 'correlations': { 'parameters': ['A.lambda', 'C.lambda', 'B.prob'], 'matrix': [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]] }",
            [ "B.prob"; "positive semidefinite" ]
            "a loop of latents",
            three
            + ", 'latents': { 'x': { 'latent': 'y', 'coupling': 1 }, 'y': { 'latent': 'x', 'coupling': 1 } }",
            [ "x, y form a loop" ]
            "keys of two forms",
            "'parameters': { 'A.lambda': { 'distribution': 'gamma', 'shape': 1 } }",
            [ "shape, rate; or shape, scale" ] ] do
          test $"{name} is refused" {
              let outcome, _ = analyzeUnder body []
              Expect.equal outcome.Status 2 outcome.Out
              mentions parts outcome.Error
          }

      test "a whole-number constant is drawn too, and only an open one takes its mean" {
          let model =
              ModelFile.parse
                  ReadOptions.defaults
                  "a.sm"
                  "ctmc const int c = 1; const double l = 2; const double m; module M x : bool; [] !x -> c*l*m : (x'=true); endmodule label \"down\" = x;"
              |> get

          let guesses =
              [ "c", [ 1.0; 3.0 ]; "l", [ 1.0; 1.000001 ]; "m", [ 3.999999; 4.000001 ] ]
              |> List.map (fun (name, own) -> parameter name (Distribution.Empirical own))

          let answer = run (create guesses) { only "mttf" with Request.Propagation.Draws = Some 128 } model
          close 1e-12 0.125 answer["mttf"].Value
          close 1e-5 ((1.0 / 4.0 + 1.0 / 12.0) / 2.0) answer.Uncertainty.Value.Spreads.Head.MonteCarlo.Mean.Value
      }

      test "an infinite value meets a requirement" {
          let request = { Propagation.defaults with Requirements = [ "value>=5" ] }

          let found =
              Propagation.ofFunction
                  Control.defaults
                  Seed.standard
                  request
                  (create [ parameter "l" (Distribution.Empirical [ 0.0; 0.1; 0.1; 1.0 ]) ])
                  (fun x -> 1.0 / x["l"])

          close 1e-9 0.25 (get found).Spreads.Head.MonteCarlo.Misses.Head.Probability.Value
      }

      test "the three stand side by side, and the draws are written" {
          let outcome, rows = analyzeUnder three [ "--sobol"; "--require"; "mttf >= 0.2" ]
          mentions [ "first order"; "second order"; "Monte Carlo"; "misses mttf >= 0.2"; "total index" ] outcome.Out
          Expect.equal (rows.Length, rows[0]) (65, "A.lambda,C.lambda,B.prob,mttf,format") "the table"
      } ]

[<Tests>]
let tests = testList "Uncertainty" (paper @ propagation @ files)
