/// The regenerative method. A steady-state mean is what a cycle earns over how long it lasts, and the mean time to failure is how long a
/// cycle stays up over its chance of failing (Goyal, Shahabuddin, Heidelberger, Nicola and Glynn, 1992). Sojourn times are replaced by
/// their means. Derivatives are likelihood ratios, in which each transition answers only for what comes after it.
module internal Sojourn.Core.RareEvents.Cycles

open Sojourn.Core
open Sojourn.Core.Expressions

// The quantities of a cycle. The rewards' departures follow.
[<Literal>]
let private UpTime = 0

[<Literal>]
let private DownTime = 1

[<Literal>]
let private Failures = 2

/// Until the first failure, if there is one.
[<Literal>]
let private Lifetime = 3

[<Literal>]
let private FirstFailure = 4

[<Literal>]
let private FirstReward = 5

let aim (formulas: MeasureFormula list) : Aim =
    let has (formula: MeasureFormula) = List.contains formula formulas

    { Failures =
        formulas
        |> List.exists (function
            | MeasureFormula.Mean(SteadyMean.Reward _) -> false
            | _ -> true)
      DownTime = has (MeasureFormula.Mean SteadyMean.Down) || has (MeasureFormula.PerFailure SteadyMean.Down)
      CycleTime = true
      StopsAtFailure = List.forall ((=) MeasureFormula.TimeToFailure) formulas
      Discount = 0.0 }

/// Adds one quantity of the last path to a sum, and gives its size. `atEnd` is earned on getting home.
let private score (walker: PathWalker) (quantity: int, atEnd: float) (sum: PathSum) : float =
    let visits = walker.Visits
    let mutable last = 0
    let mutable later = atEnd
    let mutable size = 0.0

    if quantity = Lifetime || quantity = FirstFailure then
        while last < walker.Count - 1 && not visits[last].Row.IsDown do
            last <- last + 1
    else
        last <- walker.Count - 1

    for i in last .. -1 .. 0 do
        let visit = &visits[i]
        let isDown, time = visit.Row.IsDown, visit.Weight * visit.Stay

        let over =
            if quantity >= FirstReward then
                visit.Row.Rewards[quantity - FirstReward].Gradient.AddTo(sum.Gradient, time)
                time * visit.Row.Rewards[quantity - FirstReward].Amount
            elif quantity = DownTime then
                (if isDown then time else 0.0)
            elif (quantity = UpTime || quantity = Lifetime) && not isDown && visit.Row.State.Length > 0 then
                time
            else
                0.0

        let arriving =
            if (quantity = Failures || quantity = FirstFailure) && isDown && not visits[i - 1].Row.IsDown then
                visit.Weight
            else
                0.0

        sum.Score(&visit, later, (later + over) * visit.Stay)
        later <- later + over + arriving
        size <- size + abs over + arriving

    sum.Value <- sum.Value + later
    size

/// A weighted sum of sums, and its gradient.
let private combine (terms: (float * PathSum) list) (gradient: float[]) : float =
    System.Array.Clear gradient

    for factor, sum in terms do
        let own = sum.Gradient

        for i in 0 .. gradient.Length - 1 do
            gradient[i] <- gradient[i] + factor * own[i]

    terms |> List.sumBy (fun (factor, sum) -> factor * sum.Value)

let private quantityOf (rewards: string[]) (mean: SteadyMean) : int =
    match mean with
    | SteadyMean.Up -> UpTime
    | SteadyMean.Down -> DownTime
    | SteadyMean.Failures -> Failures
    | SteadyMean.Reward name -> FirstReward + System.Array.IndexOf(rewards, name)

/// The quantities that are added above the line, and those below.
let private fraction (rewards: string[]) (formula: MeasureFormula) : int * int list =
    match formula with
    | MeasureFormula.Mean mean -> quantityOf rewards mean, [ UpTime; DownTime ]
    | MeasureFormula.PerFailure mean -> quantityOf rewards mean, [ Failures ]
    | _ -> Lifetime, [ FirstFailure ]

/// About the mean of each quantity in a cycle.
let private units (guide: Guide) : float[] =
    let worth, time = guide.Table.Worth, 0.3 / guide.Table.Worth.OfTime

    let inverse (value: float) =
        if value > 0.0 && value <> Table.Unseen then 1.0 / value else 1.0

    let failures = inverse worth.OfFailure
    let downTime = if worth.OfDownTime > 0.0 then inverse worth.OfDownTime else failures * time
    Array.append [| time; downTime; failures; time; failures |] (Array.map inverse worth.OfRewards)

let private batches
    (guide: Guide, parts: (int * int list)[])
    (walker: PathWalker)
    (parameters: int)
    : Generator -> int -> Tally -> unit =
    let units = units guide

    let sums, leadIn, arrives =
        Array.init units.Length (fun _ -> PathSum parameters), PathSum parameters, PathSum parameters

    let wanted = parts |> Seq.collect (fun (top, bottom) -> top :: bottom) |> Seq.distinct |> Array.ofSeq
    let hasLeadIn = Array.contains Lifetime wanted && not walker.StartsAtHome
    let above, below = Array.zeroCreate<float> parameters, Array.zeroCreate<float> parameters

    fun generator count tally ->
        for sum in Array.append sums [| leadIn; arrives |] do
            sum.Clear()

        for _ in 1..count do
            walker.Cycle(generator, false, guide.Aim.StopsAtFailure) |> ignore

            for quantity in wanted do
                let size = score walker (quantity, 0.0) sums[quantity]
                tally.Evenness[quantity] <- Evenness.add (size / units[quantity]) tally.Evenness[quantity]

            if hasLeadIn then
                let weight = walker.Cycle(generator, true, true)
                score walker (Lifetime, 0.0) leadIn |> ignore

                if weight > 0.0 then
                    score walker (FirstFailure, weight) arrives |> ignore

        for sum in Array.append sums [| leadIn; arrives |] do
            sum.Settle walker.Maker

        for place, (top, bottom) in Array.indexed parts do
            let y = combine [ for quantity in bottom -> 1.0, sums[quantity] ] below

            let x =
                if top = Lifetime && hasLeadIn then
                    // The lead-in's time, and the mean time from home if it gets there. Its paths are independent of the cycles.
                    let share, life = 1.0 / float count, sums[Lifetime]
                    let ofCycles = [ share * leadIn.Value, sums[FirstFailure]; share * arrives.Value, life ]
                    combine (ofCycles @ [ share * y, leadIn; share * life.Value, arrives ]) above / 2.0
                else
                    combine [ (1.0, sums[top]) ] above

            let byX, byY = 1.0 / units[top], 1.0 / units[bottom.Head]
            Moments.add (byX * x, byX, above) (byY * y, byY, below) tally.Ratios[place]

/// A reward's ratio is its departure from its rate at home.
let estimator (rewards: string[]) (formulas: MeasureFormula list) (guide: Guide) : Estimator =
    let parts, units = Array.ofList formulas |> Array.map (fraction rewards), units guide

    let ratio (formula: MeasureFormula) (top: int, bottom: int list) =
        { Formula = formula
          Unit = units[top] / units[bottom.Head]
          Needs = [ top; bottom.Head ] }

    { Ratios = Array.map2 ratio (Array.ofList formulas) parts
      Quantities = units.Length
      NewBatches = batches (guide, parts) }
