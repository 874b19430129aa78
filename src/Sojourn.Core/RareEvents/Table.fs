// A truncated chain, solved for the gain that is expected before the next return home. The outlook stands in for the states beyond it.
// The solution only guides a sampler, so nothing here is proved.
namespace Sojourn.Core.RareEvents

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// Row 0 is home.
[<NoEquality; NoComparison>]
type internal Table =
    {
        Rows: Row[]
        Index: StateIndex
        /// By row and transition, the row that it leads to, or -1.
        Next: int[][]
        Worth: Worth
        /// By row, the time that a cycle spends there, and the gain to come.
        Times: float[]
        Values: float[]
        /// By row, the time spent there between the start and home, in proportion to what a cycle gains over what that gains.
        LeadTimes: float[]
        /// The failures in a cycle that lie within the table, and the transitions that leave it.
        Failures: float
        Leak: float
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Table =
    /// The worth of something that the table never shows. A path that does show it then outweighs all else.
    [<Literal>]
    let Unseen = 1e100

    /// Multiplications that one solution may take.
    [<Literal>]
    let private MostWork = 5e8

    /// The share of a row's exit rate that stays in the table. The more does, the more its neighbours outside are taken to be like it.
    let staying (row: Row) (next: int[]) : float =
        let mutable sum = 0.0

        for move in 0 .. next.Length - 1 do
            if next[move] >= 0 then sum <- sum + row.Rates[move]

        if sum > 0.0 then sum / row.Exit else 0.0

    let isEnd (aim: Aim) (row: Row) : bool = aim.StopsAtFailure && row.IsDown

    /// The rows as a chain whose last state ends the cycle. Also gives, by row and output, the rate at which the outlook is earned by
    /// leaving. A transition that leaves counts in part as one that comes straight back.
    let private chainOf (aim: Aim, worth: Worth) (rows: Row[], next: int[][]) : Sparse * float[] * float[][] =
        let writer, rates, places = SparseWriter(4 * rows.Length), List<float>(), Array.create (rows.Length + 1) -1

        let ofRow (number: int) (row: Row) =
            let first, outputs, weights = rates.Count, row.Spans.Length, Worth.weights row worth
            let beyond, here = Array.zeroCreate<float> outputs, Worth.outlook row -1 weights
            let likeness = if number = 0 then 0.0 else staying row next[number]

            let add (target: int) (rate: float) =
                if places[target] >= first then
                    rates[places[target]] <- rates[places[target]] + rate
                elif rate > 0.0 then
                    places[target] <- rates.Count
                    writer.Add(target, rates.Count)
                    rates.Add rate

            add rows.Length (if isEnd aim row then 1.0 else aim.Discount)

            for move in 0 .. (if isEnd aim row then -1 else row.Rates.Length - 1) do
                let target, rate = next[number][move], row.Rates[move]

                if target >= 0 then
                    add (if target = 0 then rows.Length else target) rate
                else
                    let kept = likeness * Worth.carried here (Worth.outlook row move weights)
                    add rows.Length (rate * max 1e-12 (1.0 - kept))

                    for i in 0 .. outputs - 1 do
                        beyond[i] <-
                            beyond[i] + rate * max 0.0 (row.Outlooks[(move + 1) * outputs + i] - kept * row.Outlooks[i])

            writer.EndRow()
            beyond

        let beyond = Array.mapi ofRow rows
        writer.Add(0, rates.Count)
        rates.Add 1.0
        writer.EndRow()
        writer.Finish(), rates.ToArray(), beyond

    type private Solve = float[] -> float[] option

    /// Gauss-Seidel sweeps, to and fro, for x = (given + A x) / exits, where x is 0 in the last state. `None` if they do not settle.
    let private sweep (sweeps: int) (matrix: Sparse, rates: float[], exits: float[]) (given: float[]) : float[] option =
        let values, last = Array.zeroCreate<float> given.Length, given.Length - 2

        let settles (round: int) =
            let mutable isSettled = true

            for i in 0..last do
                let state = if round % 2 = 0 then i else last - i
                let mutable sum = given[state]

                for transition in matrix.Offset[state] .. matrix.Offset[state + 1] - 1 do
                    sum <- sum + rates[matrix.Rate[transition]] * values[matrix.Target[transition]]

                let value = sum / exits[state]
                if value > values[state] * (1.0 + 1e-6) then isSettled <- false
                values[state] <- value

            isSettled

        if Seq.exists settles (Seq.init sweeps id) then Some values else None

    /// The time in each state from home; and the functions from a start to the times, and from rates of gain to the gains to come.
    let private solver
        (control: Control)
        (chain: Sparse, reverse: Sparse)
        (rates: float[])
        : (float[] * Solve * Solve) option =
        let exits, start =
            Sparse.exitRates rates chain, Array.init chain.States (fun state -> if state = 0 then 1.0 else 0.0)

        let bySweeps (sweeps: int) =
            sweep sweeps (reverse, rates, exits) start
            |> Option.map (fun times ->
                times, sweep (4 * sweeps) (reverse, rates, exits), sweep (4 * sweeps) (chain, rates, exits))

        let byElimination () =
            Ordering.plan control { Slots = MostWork / 50.0; Work = MostWork } (chain.States - 1) chain reverse
            |> Option.map (fun plan ->
                let factors = Elimination.factor control 0.0 rates chain plan

                Elimination.occupancyBeforeLast start factors,
                (fun other -> Some(Elimination.occupancyBeforeLast other factors)),
                (fun gains -> Some(Elimination.totals gains factors)))

        bySweeps 40
        |> Option.orElseWith byElimination
        |> Option.orElseWith (fun () -> bySweeps (int (min 1e4 (MostWork / 8.0 / float chain.Moves))))

    let private requireReturn (aim: Aim) (maker: RowMaker) (rows: Row[]) (reverse: Sparse) : unit =
        let ends =
            Sparse.spread (Array.init reverse.States ((=) rows.Length)) (Array.create reverse.States true) reverse

        for trapped in Option.toList (Array.tryFindIndex not ends) do
            let state = OpenModel.describe rows[trapped].State maker.Model

            Fault.Unsupported(
                (if aim.StopsAtFailure then
                     $"the model can reach {state}, and never fails from there"
                 else
                     $"the model can reach {state}, from which it never returns to its usual state"),
                $"Ask for a measure at a {OptionName.Time}, or use another method"
            )
            |> Refuse.because

    /// The rate at which each row's transitions go to the targets that `counts`.
    let private flows (aim: Aim) (rows: Row[], next: int[][]) (counts: Row -> int -> bool) : float[] =
        (rows, next)
        ||> Array.map2 (fun row targets ->
            let mutable sum = 0.0

            if not (isEnd aim row) then
                for move in 0 .. targets.Length - 1 do
                    if counts row targets[move] then sum <- sum + row.Rates[move]

            sum)

    /// Gives each thing that is to be seen a mean gain of 1 a cycle. Time needs less, as most of it is spent at home.
    let private worthOf (aim: Aim) (rows: Row[]) (times: float[]) (failing: float[], beyond: float[][]) : Worth =
        let perCycle (rate: int -> float) =
            Seq.init rows.Length (fun i -> times[i] * rate i) |> Seq.sum

        let inverse (isWanted: bool) (mean: float) =
            if not isWanted then 0.0
            elif mean > 0.0 then min 1e280 (1.0 / mean)
            else Unseen

        let away = perCycle (fun i -> if i = 0 || isEnd aim rows[i] then 0.0 else 1.0)
        let failures, downTime = perCycle (Array.get failing), perCycle (fun i -> if rows[i].IsDown then 1.0 else 0.0)
        let outage, longest = (if failures > 0.0 then downTime / failures else away), 1.0 / aim.Discount

        let lasting (output: int, shortest: float) =
            perCycle (fun i -> max shortest (min longest rows[i].Spans[output]) * beyond[i][output])

        let ofReward (k: int) =
            inverse aim.CycleTime (perCycle (fun i -> abs rows[i].Rewards[k].Amount) + lasting (k + 1, away))

        { OfFailure = inverse aim.Failures (failures + perCycle (fun i -> beyond[i][0]))
          OfDownTime = inverse aim.DownTime (downTime + lasting (0, outage))
          OfTime = 0.3 * inverse aim.CycleTime (away + times[0])
          OfRewards = Array.init rows[0].Rewards.Length ofReward
          Shortest = Array.init rows[0].Spans.Length (fun output -> if output = 0 then outage else away)
          Longest = longest }

    let private leadTimes (model: OpenModel, index: StateIndex) (timesFrom: Solve) (values: float[]) : float[] =
        let start = Array.zeroCreate<float> values.Length

        for state, chance in model.Dynamics.Initial.Value do
            if index.Find(state, 0) > 0 then
                start[index.Find(state, 0)] <- model.Tape.Value chance

        let gain = Vectors.dot start values
        let scale = if gain > 0.0 && values[0] > 0.0 then min 1e100 (values[0] / gain) else 1.0

        (if Array.exists ((<) 0.0) start then timesFrom start else None)
        |> Option.defaultValue start
        |> Array.map ((*) scale)

    /// `worth` is that of a smaller table. `None` if the rows are too many and too stiff to solve quickly.
    let trySolve (control: Control) (aim: Aim, maker: RowMaker) (worth: Worth) (rows: Row[]) : Table option =
        let index = StateIndex maker.Model.Dynamics.Layout
        index.Number(rows |> Array.collect _.State, rows.Length, Array.zeroCreate rows.Length)

        let next =
            [| for row in rows do
                   Control.check control
                   maker.Expand row.State
                   maker.Find index |]

        let chain, rates, beyond = chainOf (aim, worth) (rows, next)
        let reverse = Sparse.reverse 1 chain
        requireReturn aim maker rows reverse
        let failing = flows aim (rows, next) (fun row target -> target >= 0 && rows[target].IsDown && not row.IsDown)

        solver control (chain, reverse) rates
        |> Option.bind (fun (times, timesFrom, toCome) ->
            let found = worthOf aim rows times (failing, beyond)

            let gain (i: int) =
                if i = rows.Length || isEnd aim rows[i] then
                    0.0
                else
                    (if i = 0 then 0.0 else Worth.rate rows[i] found)
                    + found.OfFailure * failing[i]
                    + Vectors.dot (Worth.weights rows[i] found) beyond[i]

            toCome (Array.init chain.States gain)
            |> Option.filter (Array.forall System.Double.IsFinite)
            |> Option.map (fun values ->
                { Rows = rows
                  Index = index
                  Next = next
                  Worth = found
                  Times = times
                  Values = values
                  LeadTimes = leadTimes (maker.Model, index) timesFrom values
                  Failures = Vectors.dot failing times[.. rows.Length - 1]
                  Leak = Vectors.dot (flows aim (rows, next) (fun _ target -> target < 0)) times[.. rows.Length - 1] }))
