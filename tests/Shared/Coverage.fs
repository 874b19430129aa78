/// How often a sampler's 95% intervals hold the exact answer.
module Sojourn.Testing.Coverage

open Sojourn.Core
open Sojourn.Core.Networks

type Shares =
    {
        Value: float
        /// For the link with the largest derivative.
        Largest: float
        /// For the link whose intervals do worst.
        Worst: float
        /// The median of the value's standard error over the value.
        RelativeError: float
    }

let measure (seeds: int) (method: Method) (samples: int64) (terminals: int list) (model: Model) =
    let network = Graphs.networkOf model
    let nodes = Network.terminalNodes (Graphs.request terminals).Terminals network
    let pieces = Structure.decompose nodes network |> Result.defaultWith (fun _ -> failwith "not connected")
    let chances = network.Parts |> Array.map (fun part -> fst (Behaviour.at 0.0 part.Behaviour))
    let diagrams = Exact.compile Control.defaults 4096 pieces |> Result.defaultWith failwith
    let exact = Exact.solve Control.defaults Exact.Gradient.All (chances, 2.0 * Estimate.Roundoff) diagrams
    let own = pieces.Whole.Part |> Array.map (Array.get chances)
    let truth = pieces.Whole.Part |> Array.map (fun part -> exact.Derivatives[part].Value)
    let sample = Sampled.prepare Control.defaults (method, Estimator.Auto, true) own pieces.Whole
    let runs = Array.Parallel.init seeds (fun seed -> sample (Seed.create (uint64 seed)) (Effort.Samples samples))

    let share (pick: Solution -> Estimate) (wanted: Estimate) =
        runs
        |> Array.averageBy (fun run ->
            let low, high = (pick run).Interval

            if low <= wanted.Value + wanted.Error && wanted.Value - wanted.Error <= high then
                1.0
            else
                0.0)

    let slopes =
        truth
        |> Array.mapi (fun element wanted -> wanted.Value, share (fun run -> run.Derivatives[element].Value) wanted)

    { Value = share _.Unreliability exact.Unreliability
      Largest = slopes |> Array.maxBy fst |> snd
      Worst = slopes |> Array.map snd |> Array.min
      RelativeError = (runs |> Array.map _.Unreliability.Error |> Array.sort).[seeds / 2] / exact.Unreliability.Value }
