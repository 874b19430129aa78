module Sojourn.Properties.SampledNetworks

open FsCheck.FSharp
open Sojourn.Core
open Sojourn.Core.Networks

/// With unreliabilities in sixteenths, 16^parts samples in which every state has exactly its expected number.
let private perfectCounts small =
    let works = SmallNetwork.outcomes small
    let total = 16.0 ** float small.Down.Length

    let count holds =
        Seq.sum (
            seq {
                for state in 0 .. works.Length - 1 do
                    if holds state then
                        int64 (SmallNetwork.probability -1 small state * total)
            }
        )

    let byPart outcome =
        Array.init small.Down.Length (fun part ->
            count (fun state -> SmallNetwork.isDown part state && works[state] = outcome))

    { Samples = int64 total
      Failures = count (Array.get works >> not)
      DownAndFailed = byPart false
      DownAndWorking = byPart true }

[<Seeded>]
let ``summed over all states, both estimators give the derivative, with the variance of their definition`` () =
    Prop.forAll SmallNetwork.ordinary (fun small ->
        let works, counts = SmallNetwork.outcomes small, perfectCounts small
        let _, _, slopes = SmallNetwork.enumerate small
        let chances = [| for q in small.Down -> { Up = 1.0 - q; Down = q } |]
        let n = float counts.Samples

        List.allPairs [ Estimator.Rubino, 0.0; Estimator.Centred, 1.0 ] (List.indexed slopes)
        |> List.forall (fun ((estimator, centre), (part, slope)) ->
            let got = (Counts.solution estimator chances counts).Derivatives[part].Value
            let r = chances[part].Up

            let s state =
                ((if works[state] then 1.0 else 0.0) - centre)
                * ((if SmallNetwork.isDown part state then 0.0 else 1.0) - r)
                / (r * (1.0 - r))

            let variance =
                Seq.sum (
                    seq {
                        for state in 0 .. works.Length - 1 ->
                            SmallNetwork.probability -1 small state * (s state - slope) ** 2.0
                    }
                )

            let count (isDown: bool) =
                seq { 0 .. works.Length - 1 }
                |> Seq.filter (fun state -> s state <> 0.0 && SmallNetwork.isDown part state = isDown)
                |> Seq.sumBy (fun state -> n * SmallNetwork.probability -1 small state)

            // A count of zero is taken as one, which adds at most 16² / n to the variance. Each count below 100 adds at most
            // two events, of 16 / n each, to the error.
            let forFew = 32.0 / n * sqrt (float (List.filter (fun own -> count own < 100.0) [ true; false ]).Length)
            let slack = 1e-9 * variance + 512.0 / n

            abs (got.Value - slope) < 1e-13
            && got.Error ** 2.0 * (n - 1.0) >= variance - slack
            && got.Error <= sqrt ((variance + slack) / (n - 1.0)) + forFew))

/// Within three half-widths of the 95% interval, which is 5.9 standard errors. A normal estimate misses that once in
/// 250 million, so the 10,000 or so comparisons below fail by chance on one choice of seeds in 25,000.
let private agrees (wanted: float) (got: Estimate) =
    let low, high = got.Interval
    let room = 1e-12 * wanted

    got.Value - 3.0 * (got.Value - low) - room <= wanted
    && wanted <= got.Value + 3.0 * (high - got.Value) + room

let private unbiased networks method estimator samples =
    Prop.forAll networks (fun small ->
        let change (request: Request) =
            { request with Method = method; Estimator = estimator; Effort = Effort.Samples samples }

        let answer = SmallNetwork.analyze change small
        let up, down, slopes = SmallNetwork.enumerate small

        agrees up answer["reliability"].Estimate
        && agrees down answer["unreliability"].Estimate
        && List.forall2 agrees slopes (SmallNetwork.derivatives small answer))

[<Seeded(MaxTest = 150)>]
let ``standard is unbiased with the paper's estimator`` () =
    unbiased SmallNetwork.ordinary Method.Standard Estimator.Rubino 200_001L

[<Seeded(MaxTest = 150)>]
let ``standard is unbiased with the centred estimator`` () =
    unbiased SmallNetwork.ordinary Method.Standard Estimator.Centred 200_001L

[<Seeded(MaxTest = 150)>]
let ``skip is unbiased with the paper's estimator`` () =
    unbiased SmallNetwork.ordinary Method.Skip Estimator.Rubino 30_001L

[<Seeded(MaxTest = 150)>]
let ``skip is unbiased with the centred estimator`` () =
    unbiased SmallNetwork.ordinary Method.Skip Estimator.Centred 30_001L

[<Seeded(MaxTest = 400)>]
let ``rare is unbiased, with links that hardly ever, never or always fail`` () =
    unbiased SmallNetwork.any Method.Rare Estimator.Auto 10_001L

[<Seeded(MaxTest = 30)>]
let ``a seed fixes the result on any number of threads`` (seed: uint64) =
    Prop.forAll SmallNetwork.ordinary (fun small ->
        [ Method.Standard, 3_000_000L; Method.Skip, 50_000L; Method.Rare, 10_000L ]
        |> List.forall (fun (method, samples) ->
            let request =
                { Request.defaults with
                    Method = method
                    Effort = Effort.Samples samples
                    Seed = Seed.create seed }

            let on threads =
                Analysis.runWith { Control.defaults with Threads = Some threads } request (SmallNetwork.model small)

            on 1 = on 3))
