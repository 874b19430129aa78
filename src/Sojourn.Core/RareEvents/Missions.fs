/// The probability of a failure by a time, or of being down then. It is split by the last time that the model leaves home: the model's own
/// path says when it is at home, and guided excursions say what follows. So the guide never has to outlast the many cycles of a long
/// mission. Paths that never reach home are drawn apart, from the start.
module internal Sojourn.Core.RareEvents.Missions

open System.Collections.Generic
open Sojourn.Core

let aim (formula: MeasureFormula) (horizon: float) : Aim =
    { Failures = true
      DownTime = formula.IsDownAt
      CycleTime = false
      StopsAtFailure = not formula.IsDownAt
      Discount = 1.0 / horizon }

/// The time that a path has spent at home, as a function of time.
[<Sealed>]
type private Occupation() =
    let arrivals, stays, before = List<float>(), List<float>(), List<float>()

    member _.Read(walker: PathWalker, home: Row) : unit =
        List.iter (fun (some: List<float>) -> some.Clear()) [ arrivals; stays; before ]

        for i in 0 .. walker.Count - 1 do
            if obj.ReferenceEquals(walker.Visits[i].Row, home) then
                before.Add(if before.Count = 0 then 0.0 else before[before.Count - 1] + stays[stays.Count - 1])
                arrivals.Add walker.Visits[i].Arrival
                stays.Add walker.Visits[i].Stay

    member private _.Last(time: float) : int =
        let found = arrivals.BinarySearch time
        if found >= 0 then found else ~~~found - 1

    member this.Until(time: float) : float =
        let last = this.Last time
        if last < 0 then 0.0 else before[last] + min stays[last] (time - arrivals[last])

    /// In the `length` before a time. That keeps its digits where the length is tiny beside the time.
    member this.Before(time: float, length: float) : float =
        let last = this.Last time

        if last >= 0 && time - length >= arrivals[last] && time <= arrivals[last] + stays[last] then
            length
        else
            this.Until time - this.Until(time - length)

/// Adds what the visits of the last path earn to a sum, and gives it. A sojourn time answers for its own visit and the later ones, and
/// a transition for the later ones only.
let inline private score (walker: PathWalker) ([<InlineIfLambda>] earned: Visit -> float) (sum: PathSum) : float =
    let mutable later = 0.0

    for i in walker.Count - 1 .. -1 .. 0 do
        let visit = &walker.Visits[i]
        let own = if visit.Row.IsDown then visit.Weight * earned visit else 0.0
        sum.Score(&visit, later, (later + own) * visit.Stay - (if visit.Move >= 0 then own / visit.Row.Exit else 0.0))
        later <- later + own

    sum.Value <- sum.Value + later
    later

/// About the probability.
let private unitOf (horizon: float) (guide: Guide) : float =
    let worth, exit = guide.Table.Worth, guide.Rows[0].Row.Exit + 1.0 / horizon
    let perCycle = if guide.Aim.StopsAtFailure then horizon / worth.OfFailure else 1.0 / worth.OfDownTime
    if worth.OfFailure = Table.Unseen then 1.0 else exit * perCycle

/// `usual` is about the share of the time that is spent at home.
let private batches
    (guide: Guide, horizon: float, usual: float)
    (walker: PathWalker)
    (parameters: int)
    : Generator -> int -> Tally -> unit =
    let sum, natural, occupation, none =
        PathSum parameters, PathSum parameters, Occupation(), Array.zeroCreate<float> parameters

    let home, stops, scale = guide.Rows[0].Row, guide.Aim.StopsAtFailure, 1.0 / unitOf horizon guide

    fun generator count tally ->
        sum.Clear()
        natural.Clear()
        walker.Natural(generator, horizon)
        occupation.Read(walker, home)

        for i in 0 .. walker.Count - 1 do
            natural.Score(&walker.Visits[i], 1.0, walker.Visits[i].Stay)

        tally.Evenness[1] <- Evenness.add (occupation.Until horizon / horizon) tally.Evenness[1]
        // The score of the model's own path has mean zero, so it need only be multiplied by what that path changes.
        let mutable surplus = 0.0

        for _ in 1..count do
            walker.Excursion(generator, false, horizon)

            let atHome (visit: Visit) =
                home.Exit
                * (if stops then
                       occupation.Until(horizon - visit.Arrival)
                   else
                       occupation.Before(horizon - visit.Arrival, visit.Stay))

            let mutable size = score walker atHome sum
            surplus <- surplus + size

            for i in 0 .. walker.Count - 1 do
                let visit = walker.Visits[i]

                if visit.Row.IsDown then
                    surplus <-
                        surplus
                        - visit.Weight * home.Exit * usual * (if stops then horizon - visit.Arrival else visit.Stay)

            if not walker.StartsAtHome then
                walker.Excursion(generator, true, horizon)
                size <- size + score walker (fun visit -> if stops || visit.Move < 0 then 1.0 else 0.0) sum

            tally.Evenness[0] <- Evenness.add (scale * size) tally.Evenness[0]

        sum.Settle walker.Maker
        natural.Settle walker.Maker

        for i in 0 .. parameters - 1 do
            sum.Gradient[i] <- sum.Gradient[i] + surplus * natural.Gradient[i]

        Moments.add (scale * sum.Value, scale, sum.Gradient) (float count, 0.0, none) tally.Ratios[0]

/// Its rare quantities are what a sample earns, and the time at home. Also gives the work of the model's own path, of which a batch has one.
let estimator (formula: MeasureFormula) (horizon: float) (guide: Guide) (walker: PathWalker) : Estimator * float =
    let generator, occupation, before = Generator Seed.standard, Occupation(), walker.Work

    let shares =
        Seq.initInfinite (fun _ ->
            walker.Natural(generator, horizon)
            occupation.Read(walker, guide.Rows[0].Row)
            occupation.Until horizon / horizon)
        |> Seq.indexed
        |> Seq.takeWhile (fun (i, _) -> i < 2 || (i < 256 && walker.Work - before < 2e7))
        |> Seq.map snd
        |> Array.ofSeq

    { Ratios =
        [| { Formula = formula
             Unit = unitOf horizon guide
             Needs = (if walker.StartsAtHome then [ 0 ] else [ 0; 1 ]) } |]
      Quantities = 2
      NewBatches = batches (guide, horizon, Array.average shares) },
    (walker.Work - before) / float shares.Length
