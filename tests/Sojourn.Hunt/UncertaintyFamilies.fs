/// Uncertain parameters with heavy tails, and spreads near rounding. Every truth is a closed form in log-normal or gamma moments.
module Sojourn.Hunt.UncertaintyFamilies

open System
open Sojourn.Core

let private uncertain (distributions: Distribution list) =
    { Uncertainty.empty with
        Parameters = distributions |> List.mapi (fun i -> UncertainParameter.create $"p{i}") }
    |> Uncertainty.create
    |> SojournError.orRaise

let private plan (random: Random) (sobol: bool) =
    { Propagation.defaults with
        Points = random.OneOf [ Points.Sobol; Points.Sobol; Points.LatinHypercube; Points.Plain ]
        Draws = Some(random.OneOf [ 256; 1000; 2048; 4096 ])
        Sobol = sobol }

let private seed (random: Random) = Seed.create (uint64 (random.Next()))

let private ofFunction random sobol distributions model (check: Spread -> Claim list) =
    match Propagation.ofFunction oneThread (seed random) (plan random sobol) (uncertain distributions) model with
    | Ok found -> judgeClaims [] found.Warnings (check found.Spreads.Head)
    | Error error -> Wrong error.Message

let private ofChain random sobol distributions (failure: string, measure: string) (check: Spread -> Claim list) =
    let request =
        { Request.defaults with
            Measures = [ measure ]
            Seed = seed random
            Uncertainty = Some(uncertain distributions)
            Propagation = plan random sobol }

    String.Concat(List.mapi (fun i _ -> $"const double p{i};") distributions)
    + $"ctmc module m x : bool; [] !x -> {failure} : (x'=true); [] x -> 1 : (x'=false); endmodule label \"down\" = x;"
    |> analyse request "a.sm"
    |> judge [] (fun answer -> check answer.Uncertainty.Value.Spreads.Head)

let private moments (mean: float, variance: float) (spread: Spread) =
    [ claim "the mean" mean spread.MonteCarlo.Mean
      claim "the deviation" (sqrt variance) spread.MonteCarlo.StandardDeviation ]

/// A sum over cut sets of products of log-normal probabilities, which they may share. Error factors reach 60.
let private cutSets (random: Random) =
    let count = random.Next(1, 9)

    let sets =
        List.init (random.Next(1, 7)) (fun _ ->
            List.init (random.Next(1, 4)) (fun _ -> random.Next count) |> List.distinct)

    let sigmas = Array.init count (fun _ -> random.LogUniform(0.2, 2.5))
    let scales = [ for _ in sets -> random.LogUniform(1e-3, 1.0) ]

    let expected (factors: int list) =
        factors
        |> List.countBy id
        |> List.sumBy (fun (i, power) -> pown (float power * sigmas[i]) 2 / 2.0)
        |> exp

    let terms = List.zip scales sets
    let mean = terms |> List.sumBy (fun (scale, own) -> scale * expected own)

    let square =
        List.allPairs terms terms
        |> List.sumBy (fun ((a, first), (b, second)) -> a * b * expected (first @ second))

    let names = Array.init count (fun i -> $"p{i}")

    let top (values: Map<string, float>) =
        terms
        |> List.sumBy (fun (scale, own) -> own |> List.fold (fun product i -> product * values[names[i]]) scale)

    ofFunction
        random
        false
        [ for sigma in sigmas -> Distribution.LogNormal(0.0, sigma) ]
        top
        (moments (mean, square - mean * mean))

/// The mean time to failure is one over a rate, so its tail lies at the rate's low end: a gamma posterior of a few failures, perhaps
/// times a log-normal factor.
let private meanTimes (random: Random) =
    let shape, sigma = random.LogUniform(2.05, 30.0), random.LogUniform(0.01, 1.5)
    let mean = 1e4 / (shape - 1.0) * exp (sigma * sigma / 2.0)
    let square = 1e8 / (shape - 1.0) / (shape - 2.0) * exp (2.0 * sigma * sigma)

    moments (mean, square - mean * mean)
    |> ofChain random false [ Distribution.Gamma(shape, 1e4); Distribution.LogNormal(0.0, sigma) ] ("p0*p1", "mttf")

/// For `offset + scale` times the product of log-normals with the median 1. A sigma of 0 stands for a parameter that is not in it.
let private ofProduct (sigmas: float list) (offset: float, scale: float) (spread: Spread) =
    let total = sigmas |> List.sumBy (fun sigma -> sigma * sigma)
    let excess (logVariance: float) = exp logVariance - 1.0

    [ yield! moments (offset + scale * exp (total / 2.0), scale * scale * exp total * excess total) spread
      claim "the median" (offset + scale) (spread.MonteCarlo.Quantiles |> List.find (fst >> (=) 0.5) |> snd)
      for i, sigma in List.indexed sigmas do
          let index = spread.Sobol |> List.find (fun own -> own.Parameter = $"p{i}")
          claim $"the first index of p{i}" (excess (sigma * sigma) / excess total) index.First
          claim $"the total index of p{i}" (1.0 - excess (total - sigma * sigma) / excess total) index.Total

          // Spearman's correlation of two normal variables.
          claim
              $"the rank correlation of p{i}"
              (float (sign scale) * 6.0 / Math.PI * asin (sigma / sqrt total / 2.0))
              (spread.RankCorrelations |> List.find (fst >> (=) $"p{i}") |> snd) ]

let private logNormals (sigmas: float list) =
    [ for sigma in sigmas -> Distribution.LogNormal(0.0, (if sigma = 0.0 then 1.0 else sigma)) ]

/// A product beside an offset, which may be so large that only rounding is left of the product.
let private indices (random: Random) =
    let sigmas = 0.0 :: List.init (random.Next(1, 4)) (fun _ -> random.LogUniform(0.05, 1.5))
    let offset = if random.Next 2 = 0 then 0.0 else random.LogUniform(1e10, 1e18)

    let model (values: Map<string, float>) =
        offset
        + (values |> Map.fold (fun product name value -> if name = "p0" then product else product * value) 1.0)

    ofFunction random true (logNormals sigmas) model (ofProduct sigmas (offset, 1.0))

/// An availability of 1 less a product below 1e-11, which is the unavailability to nine digits or more.
let private nines (random: Random) =
    let sigmas, scale =
        [ 0.0; random.LogUniform(0.05, 1.2); random.LogUniform(0.05, 1.2) ], random.LogUniform(1e-22, 1e-12)

    ofChain random true (logNormals sigmas) ($"{scale:R}*p1*p2", "availability") (ofProduct sigmas (1.0, -scale))

let all: Family list =
    [ { Name = "uncertain-cut-sets"; Models = 700; Short = 40; Trial = cutSets }
      { Name = "uncertain-mean-times"; Models = 200; Short = 10; Trial = meanTimes }
      { Name = "uncertain-indices"; Models = 400; Short = 20; Trial = indices }
      { Name = "uncertain-nines"; Models = 200; Short = 10; Trial = nines } ]
