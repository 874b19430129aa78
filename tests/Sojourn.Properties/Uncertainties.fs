module Sojourn.Properties.Uncertainties

open FsCheck.FSharp
open MathNet.Numerics.Distributions
open MathNet.Numerics.Statistics
open Sojourn.Core
open Sojourn.Formats

let private get result = SojournError.orRaise result
let private near tolerance (wanted: float) (got: float) = abs (got - wanted) <= tolerance

/// Each with its distribution function, which shares no code with the quantiles.
let private marginals =
    Gen.elements
        [ Distribution.Uniform(1.0, 3.0), (fun (x: float) -> (x - 1.0) / 2.0)
          Distribution.ofMagnitude -2.0 0.0, (fun x -> log10 x / 2.0 + 1.0)
          Distribution.LogNormal(0.1, 0.4), (fun x -> LogNormal.CDF(0.1, 0.4, x))
          Distribution.Gamma(2.0, 3.0), (fun x -> 1.0 - exp (-3.0 * x) * (1.0 + 3.0 * x))
          Distribution.Beta(2.0, 2.0), (fun x -> x * x * (3.0 - 2.0 * x))
          Distribution.Triangular(0.0, 1.0, 1.0), (fun x -> x * x)
          Distribution.TruncatedNormal(0.0, 1.0, 1.0, infinity),
          (fun x -> 1.0 - Normal.CDF(0.0, 1.0, -x) / Normal.CDF(0.0, 1.0, -1.0)) ]

let private ranks = Gen.choose (-10, 10) |> Gen.map (fun tenths -> float tenths / 10.0)

/// Two parameters with a rank correlation: through a band, or through the copula.
let private pairs =
    gen {
        let! first, second = Gen.two marginals
        let! rank, isBand = Gen.zip ranks (Gen.elements [ true; false ])
        let a, b = UncertainParameter.create "a" (fst first), UncertainParameter.create "b" (fst second)

        let definition =
            if isBand then
                { Uncertainty.empty with
                    Parameters = [ UncertainParameter.coupled "L" 1.0 a; UncertainParameter.coupled "L" rank b ] }
            else
                { Uncertainty.empty with Parameters = [ a; b ]; Correlations = [ ("a", "b", rank) ] }

        return definition, rank, [ snd first; snd second ]
    }
    |> Arb.fromGen

let private propagate request definition model =
    Propagation.ofFunction Control.defaults Seed.standard request (Uncertainty.create definition |> get) model
    |> get

/// Plain draws would miss these bounds less than once in 100,000 times, and even points do better.
[<Seeded(MaxTest = 60)>]
let ``couplings keep the marginals and reach the stated rank correlation`` () =
    Prop.forAll pairs (fun (definition, rank, cumulatives) ->
        let columns =
            (propagate { Propagation.defaults with Draws = Some 16_384 } definition (fun _ -> 0.0)).Draws.Columns

        near 0.035 rank (Correlation.Spearman(columns[0], columns[1]))
        && Seq.forall2
            (fun column below ->
                Seq.sort column |> Seq.indexed |> Seq.forall (fun (k, x) -> near 0.02 (float k / 16384.0) (below x)))
            columns
            cumulatives)

/// Five standard errors from 32 sets are passed once in 50,000 times.
let private agrees (drawn: Estimate) (value: float) =
    near (5.0 * drawn.Error + 1e-6) drawn.Value value

[<Seeded(MaxTest = 40)>]
let ``first order is exact on linear functions, and the second-order mean on quadratic ones`` () =
    Prop.forAll pairs (fun (definition, _, _) ->
        let spread model =
            (propagate { Propagation.defaults with Draws = Some 16_384 } definition model).Spreads.Head

        let linear, quadratic =
            spread (fun x -> 2.0 * x["a"] - x["b"]), spread (fun x -> x["a"] * x["a"] - 3.0 * x["a"] * x["b"])

        agrees linear.MonteCarlo.Mean linear.FirstOrder.Value.Mean
        && agrees linear.MonteCarlo.StandardDeviation linear.FirstOrder.Value.StandardDeviation
        && agrees quadratic.MonteCarlo.Mean quadratic.SecondOrderMean.Value)

[<Seeded(MaxTest = 30)>]
let ``the indices of a product match their closed form, far from zero too`` () =
    Prop.forAll
        (Arb.fromGen (
            Gen.zip
                (Gen.listOfLength 3 (Gen.choose (1, 9)))
                (Gen.elements [ Points.Sobol; Points.LatinHypercube; Points.Plain ])
        ))
        (fun (widths, points) ->
            let names, variances = [ "a"; "b"; "c" ], [ for width in widths -> (float width / 5.0) ** 2.0 / 3.0 ]

            let parameters =
                [ for name, width in List.zip names widths ->
                      UncertainParameter.create
                          name
                          (Distribution.Uniform(1.0 - float width / 5.0, 1.0 + float width / 5.0)) ]

            let found =
                propagate
                    { Propagation.defaults with Sobol = true; Points = points }
                    { Uncertainty.empty with Parameters = parameters }
                    (fun x -> 1e6 + x["a"] * x["b"] * x["c"])

            let product = variances |> List.fold (fun all own -> all * (1.0 + own)) 1.0

            found.Spreads.Head.Sobol
            |> List.forall (fun index ->
                let own = variances[List.findIndex ((=) index.Parameter) names]

                agrees index.First (own / (product - 1.0))
                && agrees index.Total (own * product / (1.0 + own) / (product - 1.0))))

[<Seeded(MaxTest = 60)>]
let ``a saved uncertainty reads back equal`` () =
    Prop.forAll pairs (fun (definition, _, _) ->
        (Uncertainty.create definition
         |> get
         |> UncertaintyFile.toJson
         |> UncertaintyFile.parse "a.json"
         |> get)
            .Definition
            =
            definition)

[<Seeded(MaxTest = 40)>]
let ``draws through the lanes equal the analysis at the same values`` () =
    Prop.forAll SmallCtbn.any (fun small ->
        let model, guesses =
            Model.Ctbn(SmallCtbn.ctbn small),
            Uncertainty.independent [ "p0", Distribution.ofMagnitude -3.0 3.0; "p1", Distribution.Uniform(1.0, 2.0) ]
            |> get

        let draws =
            (Analysis.run { Request.defaults with Uncertainty = Some guesses; Propagation.Draws = Some 70 } model
             |> get)
                .Uncertainty.Value.Draws

        [ 0; 37; 69 ]
        |> List.forall (fun draw ->
            let alone =
                Analysis.run
                    { Request.defaults with
                        Parameters = Map [ "p0", draws.Columns[0][draw]; "p1", draws.Columns[1][draw] ] }
                    model
                |> get

            List.forall2
                (fun name (column: System.Collections.Generic.IReadOnlyList<float>) ->
                    near (1e-12 * column[draw]) alone[name].Value column[draw])
                draws.Names[2..]
                draws.Columns[2..]))
