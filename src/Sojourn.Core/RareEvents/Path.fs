namespace Sojourn.Core.RareEvents

open System
open Sojourn.Core

/// A visit to a state.
[<Struct; NoEquality; NoComparison>]
type internal Visit =
    {
        Row: Row
        /// The likelihood ratio on arrival.
        Weight: float
        Arrival: float
        /// The sojourn time; without a clock, its mean.
        Stay: float
        /// The transition that ends it, or -1.
        Move: int
    }

/// A sum over paths, with its gradient. That of the exit rate at home is in nearly every term, so its multiples are added last.
[<Sealed>]
type internal PathSum(parameters: int) =
    member val Value = 0.0 with get, set
    member val Gradient: float[] = Array.zeroCreate parameters
    member val HomeExits = 0.0 with get, set

    member this.Clear() : unit =
        this.Value <- 0.0
        this.HomeExits <- 0.0
        Array.Clear this.Gradient

    member this.Settle(maker: RowMaker) : unit =
        maker.ExitAtHome.Gradient.AddTo(this.Gradient, this.HomeExits)
        this.HomeExits <- 0.0

    /// Adds `ofMove` times the gradient of the logarithm of a visit's last rate, less `ofExit` times that of its exit rate.
    member this.Score(visit: inref<Visit>, ofMove: float, ofExit: float) : unit =
        if this.Gradient.Length > 0 then
            if visit.Move >= 0 && ofMove <> 0.0 then
                visit.Row.Gradients[visit.Move].AddTo(this.Gradient, ofMove / visit.Row.Rates[visit.Move])

            if ofExit <> 0.0 then
                visit.Row.ExitGradient.AddTo(this.Gradient, -ofExit)
                if visit.Row.IsLikeHome then this.HomeExits <- this.HomeExits - ofExit

/// Draws paths. It belongs to one thread, and holds the last path.
[<Sealed>]
type internal PathWalker(control: Control, guide: Guide, maker: RowMaker) =
    /// A path may make so many transitions, through states beyond the table that have so many in all.
    static let mostVisits, mostStrayed = 4_000_000, 5_000_000

    /// A path that is short of time goes on at least this often.
    static let persistence = 0.8

    let navigator, proposal, aim, worth =
        Navigator(guide, maker), Proposal guide.Patience, guide.Aim, guide.Table.Worth

    let mutable visits = Array.zeroCreate<Visit> 64
    let mutable count = 0
    let mutable score = 0.0
    let mutable work = 0.0

    let tooLong (row: Row) =
        let made = Numeral.count (int64 count)

        Fault.LimitReached(
            (if aim.Discount > 0.0 then
                 $"a path was still under way after {made} transitions"
             else
                 $"a path did not return to the regeneration state in {made} transitions, and was last in {OpenModel.describe row.State maker.Model}"),
            if aim.Discount > 0.0 then
                "Ask for an earlier time, or for mttf"
            else
                "Use another method"
        )

    let add (visit: Visit) =
        if count = visits.Length then Array.Resize(&visits, 2 * count)
        visits[count] <- visit
        count <- count + 1
        work <- work + 60.0 + 0.4 * float visit.Row.Rates.Length
        if count &&& 255 = 0 then Control.check control

        if
            count > mostVisits
            || navigator.Strayed > mostStrayed
            || (visit.Stay = infinity && aim.Discount = 0.0)
        then
            Refuse.because (tooLong visit.Row)

    let start (isGuided: bool) =
        work <-
            work
            + float navigator.Strayed
              * (30.0 + 2.0 * float maker.Outlook.Size / float (1 + navigator.Home.Next.Length))

        navigator.BeginPath()
        proposal.Begin isGuided
        count <- 0
        score <- 0.0

    member _.Maker: RowMaker = maker
    member _.Visits: Visit[] = visits
    member _.Count: int = count

    /// The weighted gain of the last path, whose mean is a few.
    member _.Score: float = score

    /// Rough nanoseconds so far, from a formula.
    member _.Work: float = work

    member _.StartsAtHome: bool = navigator.Start.Next = [| 0 |]

    /// Draws the jump chain from home, or from the start, until it is home. Returns the likelihood ratio then, or 0 if it ended at a
    /// failure, where it does if `stops`.
    member _.Cycle(generator: Generator, isLeadIn: bool, stops: bool) : float =
        start true
        let mutable at = if isLeadIn then navigator.Start else navigator.Home
        let mutable gained = 0.0
        let mutable wasDown = false

        while count = 0 || (at.Number <> 0 && not (stops && wasDown)) do
            let row, weight = at.Row, proposal.Weight
            let isLast = stops && row.IsDown
            let stay = if isLast then 0.0 else 1.0 / row.Exit
            let gain = at.Gain * stay + (if row.IsDown && not wasDown then worth.OfFailure else 0.0)
            let move = if isLast || row.Exit = 0.0 then -1 else proposal.Choose(generator, at, gained + gain)
            add { Row = row; Weight = weight; Arrival = 0.0; Stay = stay; Move = move }
            gained <- gained + gain
            score <- score + weight * gain
            wasDown <- row.IsDown
            if move >= 0 then at <- navigator.Follow(at, move)

        if stops && wasDown then 0.0 else proposal.Weight

    /// Draws a path with its times, from leaving home at time 0, or from the start, until it is home or the time is up. While the system
    /// is up, a transition is forced to come in time (Lewis and Böhm, 1984).
    member _.Excursion(generator: Generator, isLeadIn: bool, horizon: float) : unit =
        start true
        let mutable at = if isLeadIn then navigator.Start else navigator.Home
        let mutable now = 0.0
        let mutable forced = 1.0
        let mutable gained = 0.0
        let mutable wasDown = false
        let mutable isOver = at.Row.Exit = 0.0

        while not isOver do
            let row, weight, left = at.Row, forced * proposal.Weight, horizon - now
            let inTime = -Elementary.expm1(-row.Exit * left)

            let stay =
                if count = 0 || Table.isEnd aim row then
                    0.0
                elif row.IsDown then
                    min left (generator.Exponential() / row.Exit)
                elif inTime > 0.0 && generator.Uniform() < max inTime persistence then
                    forced <- forced * inTime / max inTime persistence
                    min left (-Elementary.log1p(-generator.Uniform() * inTime) / row.Exit)
                else
                    left

            let gain = at.Gain * stay + (if row.IsDown && not wasDown then worth.OfFailure else 0.0)

            let move =
                if (count > 0 && stay >= left) || Table.isEnd aim row then
                    -1
                else
                    proposal.Choose(generator, at, gained + gain)

            add { Row = row; Weight = weight; Arrival = now; Stay = stay; Move = move }
            now <- now + stay
            gained <- gained + gain
            score <- score + proposal.Weight * gain
            wasDown <- row.IsDown
            if move >= 0 then at <- navigator.Follow(at, move)
            isOver <- move < 0 || at.Number = 0

    /// Draws the model's own path from the start until the time is up, or until a failure if the aim stops there.
    member _.Natural(generator: Generator, horizon: float) : unit =
        start false
        let mutable at = navigator.Start
        let mutable now = 0.0
        let mutable isOver = false

        while not isOver do
            let row, left = at.Row, horizon - now

            let stay =
                if count = 0 || Table.isEnd aim row then
                    0.0
                else
                    min left (generator.Exponential() / row.Exit)

            isOver <- (count > 0 && stay >= left) || Table.isEnd aim row
            let move = if isOver then -1 else proposal.Choose(generator, at, 0.0)
            add { Row = row; Weight = 1.0; Arrival = now; Stay = stay; Move = move }
            now <- now + stay
            if move >= 0 then at <- navigator.Follow(at, move)
