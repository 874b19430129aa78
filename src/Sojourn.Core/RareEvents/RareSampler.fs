/// Plans and runs the importance sampling of one group of measures.
module internal Sojourn.Core.RareEvents.RareSampler

open System.Collections.Concurrent
open System.Collections.Generic
open Sojourn.Core

/// All that is fixed before the first sample. It depends on the model alone, and not on the seed.
[<NoEquality; NoComparison>]
type Plan =
    {
        Guide: Guide
        Estimator: Estimator
        /// Rough nanoseconds a sample.
        Cost: float
        /// The samples in a batch.
        Batch: int
        /// A trial run, without derivatives.
        Trial: Tally
    }

/// A trial has so many paths, unless they take more work.
[<Literal>]
let private TrialPaths = 2048

[<Literal>]
let private TrialWork = 3e8

/// A path that scores this much shows a way to fail that the table should know. It learns from so many trials.
[<Literal>]
let private Surprise = 40.0

[<Literal>]
let private MostTrials = 4

/// The states of the surprising paths in a trial.
let private surprises (round: int) (guide: Guide) (walker: PathWalker) : uint64[] list =
    let generator, found = Generator(Seed.child (int64 round) Seed.standard), List<uint64[]>()
    let mutable paths = 0

    while paths < TrialPaths && walker.Work < TrialWork do
        let isLeadIn = paths % 2 = 1 && not walker.StartsAtHome

        if guide.Aim.Discount > 0.0 then
            walker.Excursion(generator, isLeadIn, 1.0 / guide.Aim.Discount)
        else
            walker.Cycle(generator, isLeadIn, guide.Aim.StopsAtFailure) |> ignore

        if walker.Score > Surprise && not isLeadIn then
            found.AddRange(
                walker.Visits
                |> Seq.take walker.Count
                |> Seq.map _.Row
                |> Seq.distinct
                |> Seq.truncate 100
                |> Seq.map _.State
            )

        paths <- paths + 1

    found |> Seq.truncate (500 + guide.Rows.Length / 2) |> List.ofSeq

let rec private learn (control: Control) (maker: RowMaker) (round: int) (guide: Guide) : Guide =
    let larger =
        if round < MostTrials then
            TableGrowth.tryExtend
                control
                (guide.Aim, maker)
                (surprises round guide (PathWalker(control, guide, maker)))
                guide.Table
        else
            None

    larger
    |> Option.fold (fun _ table -> learn control maker (round + 1) (Guide.create guide.Aim table)) guide

/// `estimate` also gives the work that a batch takes beside its samples.
let plan (control: Control) (maker: RowMaker) (aim: Aim) (estimate: Guide -> PathWalker -> Estimator * float) : Plan =
    let guide = TableGrowth.create control aim maker |> Guide.create aim |> learn control maker 0
    let walker = PathWalker(control, guide, maker)
    let estimator, shared = estimate guide walker
    let addBatch, generator, before = estimator.NewBatches walker 0, Generator Seed.standard, walker.Work
    let trial = Tally.create (estimator.Ratios.Length, estimator.Quantities) 0 0L
    let mutable batches = 0

    while batches < 2 || (32 * batches < TrialPaths && walker.Work - before < TrialWork) do
        addBatch generator 32 trial
        batches <- batches + 1

    let each = max 100.0 (((walker.Work - before) / float batches - shared) / 32.0)
    let batch = if aim.Discount > 0.0 then int (System.Math.Clamp(shared / each, 8.0, 1024.0)) else 32

    { Guide = guide
      Estimator = estimator
      Cost = each + shared / float batch
      Batch = batch
      Trial = { trial with Samples = int64 (32 * batches) } }

/// An estimate needs as much as this many equal contributions, and its errors are rough below the larger number.
[<Literal>]
let FewestEffective = 10.0

[<Literal>]
let EnoughEffective = 200.0

/// That of the most uneven quantity that a ratio rests on.
let effective (ratio: Ratio) (tally: Tally) : float =
    ratio.Needs |> List.map (fun quantity -> Evenness.effective tally.Evenness[quantity]) |> List.min

/// `offsets` are what is added to each ratio in the answer, so that the precision is that of the sum.
let private growth (estimator: Estimator, offsets: float[], parameters: float[]) (share: float) (tally: Tally) : float =
    let needed (place: int) (ratio: Ratio) =
        let count, sums = effective ratio tally, tally.Ratios[place]

        if count < FewestEffective then
            8.0
        elif offsets[place] = 0.0 then
            max (EnoughEffective / count) (Moments.growth share parameters sums)
        else
            // What varies must be known to a few per cent, however small it is beside the rest.
            let departure = fst (Moments.ratio sums)
            let whole = Sampling.shortfall share (Estimate.affine offsets[place] ratio.Unit departure)

            List.max
                [ EnoughEffective / count
                  whole
                  min (Moments.growth share parameters sums) (1.0 / share / share / count) ]

    Array.mapi needed estimator.Ratios |> Array.max

/// `newMaker` opens the model for another thread, and `parameters` are the values of those that derivatives are wanted by.
let run
    (control: Control)
    (seed: Seed, effort: Effort)
    (newMaker: unit -> RowMaker, maker: RowMaker)
    (offsets: float[], parameters: float[])
    (plan: Plan)
    : Tally * Warning list =
    let estimator = plan.Estimator

    let shape, size =
        (estimator.Ratios.Length, estimator.Quantities), estimator.Ratios.Length * Moments.size parameters.Length

    // Few samples still make enough batches for a standard error.
    let batch =
        match effort with
        | Effort.Samples count -> int (System.Math.Clamp(count / 64L, 1L, int64 plan.Batch))
        | _ -> plan.Batch

    let batchesOf (own: RowMaker) =
        estimator.NewBatches (PathWalker(control, plan.Guide, own)) parameters.Length
    // A worker's rows are worth keeping from round to round.
    let idle = ConcurrentStack [ batchesOf maker ]

    let block (own: Seed) (count: int64) =
        let addBatch =
            match idle.TryPop() with
            | true, found -> found
            | _ -> batchesOf (newMaker ())

        let tally, generator = Tally.create shape parameters.Length count, Generator own

        for first in 0L .. int64 batch .. count - 1L do
            addBatch generator (int (min (int64 batch) (count - first))) tally

        idle.Push addBatch
        tally

    { Cost = plan.Cost + 2.0 * float size / float batch
      Grain = int64 batch
      TallySize = size / 4
      NewWorker = fun () -> block
      Join = Tally.join
      Pack = Tally.pack
      Unpack = Tally.unpack }
    |> Sampling.run
        control
        seed
        (effort, $"Ask for less {OptionName.Precision}")
        (growth (estimator, offsets, parameters))
