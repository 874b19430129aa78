/// The measures of a top event, from its leaves and its decision diagram.
module internal Sojourn.Core.FaultTrees.Top

open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Markov

[<NoEquality; NoComparison>]
type Plan = { Cut: Modules.Cut; Circuit: Circuit; Leaves: Leaf[] }

/// With `stops`, the plan is for the first failure.
let plan (building: Building) (mostNodes: int) (stops: bool) (tree: FaultTree) : Plan =
    let cut = Modules.cut stops tree
    let circuit = Circuit.create building.Control mostNodes cut

    let leaf (place: int) (root: int) =
        if place % 64 = 63 then
            Control.report "Exploring modules" (float place / float circuit.Leaves.Length) building.Control

        Leaf.create building cut.Elements stops root

    { Cut = cut; Circuit = circuit; Leaves = Array.mapi leaf circuit.Leaves }

let levelsOf (readings: Reading[]) (plan: Plan) : Levels =
    Circuit.evaluate
        (fun place -> struct (readings[place].Down, readings[place].Up, readings[place].Frequency))
        plan.Circuit

let private rounding (plan: Plan) : float =
    Prepared.rounding (4 * plan.Circuit.Test.Length)

/// The top event's chances of being down and up, and its frequency.
let outcomes
    (withGradient: bool)
    (tapeSize: int)
    (readings: Reading[])
    (plan: Plan)
    : Lazy<Outcome> * Lazy<Outcome> * Lazy<Outcome> =
    let levels, root = levelsOf readings plan, plan.Circuit.Root

    let outcome (value: float) (weights: float * float) =
        let byDown, byFrequency = Circuit.slopes weights levels plan.Circuit
        let adjoint = if withGradient then Some(Tape.adjoint tapeSize) else None

        adjoint
        |> Option.iter (fun own ->
            readings |> Array.iteri (fun place leaf -> leaf.Credit (byDown[place], byFrequency[place]) own))

        let error =
            rounding plan * value
            + Array.sum (
                readings
                |> Array.mapi (fun place leaf ->
                    leaf.Error * (abs byDown[place] * leaf.Down + abs byFrequency[place] * leaf.Frequency))
            )

        { Value = value
          Error = error
          Adjoint = adjoint
          Blur =
            rounding plan
            * min value (if snd weights = 0.0 then min levels.Down[root] levels.Up[root] else value)
          Proof = Proof.Estimated
          Solvers = [] }

    lazy (outcome levels.Down[root] (1.0, 0.0)),
    lazy (outcome levels.Up[root] (-1.0, 0.0)),
    lazy (outcome levels.Frequency[root] (0.0, 1.0))

/// Whether the top event may never happen; and whether it may not after a move that is a hair above zero.
let maySurvive (values: float[]) (plan: Plan) : bool * bool =
    let each = plan.Leaves |> Array.map (Leaf.maySurvive (Array.get values))

    let survives (pick: bool * bool -> bool) =
        (Circuit.evaluate
            (fun place -> if pick each[place] then struct (0.0, 1.0, 0.0) else struct (1.0, 0.0, 0.0))
            plan.Circuit)
            .Up[plan.Circuit.Root]
            >
            0.5

    survives fst, survives snd

/// The chance that the top event has not happened at each of some times; its relative error; and the function that credits the
/// tape with the derivatives of a weighted sum of those. An event with a probability is up with a chance of at least `leastUp`.
let private survival
    (solving: Solving)
    (leastUp: float)
    (values: float[])
    (times: float[])
    (plan: Plan)
    : float[] * float * (float[] -> Adjoint -> unit) =
    let value = Array.get values

    let curves =
        plan.Leaves
        |> Array.map (fun leaf ->
            match leaf with
            | Leaf.Chain own ->
                let rates = Leaf.rates value own
                Some(own, Curve.follow solving (Leaf.start rates own, own.Down) times rates own.Setting.Prepared)
            | _ -> None)

    let at (k: int) =
        Control.check solving.Control

        let plain =
            plan.Leaves
            |> Array.mapi (fun place leaf ->
                if curves[place].IsSome then None else Some(Leaf.atTime solving true value times[k] leaf))

        let leaf (place: int) =
            match curves[place] with
            | Some(_, curve) -> struct (curve.Inside[k], curve.Outside[k], 0.0)
            | None ->
                struct (plain[place].Value.Down,
                        (if plan.Leaves[place].IsFixed then
                             max leastUp plain[place].Value.Up
                         else
                             plain[place].Value.Up),
                        0.0)

        plain, Circuit.evaluate leaf plan.Circuit

    let credit (weights: float[]) (adjoint: Adjoint) =
        let byLeaf =
            Array.init times.Length (fun k ->
                let plain, levels = at k
                let slopes, _ = Circuit.slopes (-weights[k], 0.0) levels plan.Circuit

                plain
                |> Array.iteri (fun place own ->
                    own |> Option.iter (fun reading -> reading.Credit (slopes[place], 0.0) adjoint))

                slopes)

        for place, curve in Array.indexed curves do
            for own, found in Option.toList curve do
                Leaf.creditSlopes
                    (1.0, found.Error)
                    (found.Slopes(byLeaf |> Array.map (fun slopes -> slopes[place])))
                    own
                    adjoint

    Array.init times.Length (fun k -> (snd (at k)).Up[plan.Circuit.Root]),
    rounding plan
    + (curves
       |> Array.fold (fun most own -> own |> Option.fold (fun _ (_, curve) -> max most curve.Error) most) 0.0),
    credit

/// The integral of the chance of survival, by the trapezoid rule in the logarithm of time, which converges exponentially.
let private integrated
    (solving: Solving)
    (followsHairs: bool)
    (values: float[])
    (adjoint: Adjoint option)
    (plan: Plan)
    : float * float =
    let rates =
        [| for leaf in plan.Leaves do
               match leaf with
               | Leaf.Exponential(rate, _) -> [| values[rate] |]
               | Leaf.Chain own -> Sparse.exitRates (Leaf.rates (Array.get values) own) own.Setting.Prepared.Chain
               | Leaf.Fixed _ -> () |]
        |> Array.map (Array.filter (Building.isHair >> not))
        |> Array.filter (fun own -> own.Length > 0)

    let fastest, slowest = rates |> Array.sumBy Array.max, rates |> Array.map Array.min |> Array.min

    /// A time after which next to nothing is left. `least` is a lower bound on the integral. What a hair leads to may last
    /// much longer than the rest, and its derivative needs all of it.
    let rec horizon (time: float) (least: float) =
        let found, _, _ = survival solving (if followsHairs then Building.Hair else 0.0) values [| time |] plan
        let bound = max least (found[0] * time)

        if time > 1e290 then
            Refuse.because (Fault.LimitReached("the mean time to failure is beyond 1e290", "Use a larger unit of time"))
        elif
            found[0] * max time (100.0 / slowest)
            <= 1e-15 * bound * (if followsHairs then Building.Hair else 1.0)
            || found[0] = 0.0
        then
            time
        else
            horizon
                (time
                 * (if found[0] > 0.9 then 16.0
                    elif found[0] > 1e-3 then 4.0
                    else 1.5))
                bound

    let first, last = 1e-7 / fastest, horizon (1.0 / fastest) 0.0

    let rec refine (width: float) =
        let times = Array.init (2 + int (log (last / first) / width)) (fun k -> first * exp (float k * width))
        let found, error, credit = survival solving 0.0 values times plan
        // The first weight also stands for all the earlier times.
        let weights (stride: int) =
            let own = float stride * width

            times
            |> Array.mapi (fun k time ->
                if k % stride > 0 then 0.0
                elif k = 0 then time * own / -Elementary.expm1 -own
                else time * own)

        let fine, coarse = Vectors.dot (weights 1) found, Vectors.dot (weights 2) found
        let gap = abs (fine - coarse) / max fine 1e-300

        if gap > max 1e-7 (10.0 * error) && width > 0.002 then
            refine (width / 2.0)
        else
            adjoint |> Option.iter (credit (weights 1))
            // Halving the width about squares the error; less than that is claimed.
            fine, fine * (error + 1e-13 + gap ** 1.5)

    refine 0.25

/// The top event must happen for certain. With `mayLast`, it need not if an event of probability 1 had less.
let meanTime
    (solving: Solving)
    (withGradient: bool)
    (isLifted: bool, mayLast: bool)
    (values: float[])
    (plan: Plan)
    : Outcome =
    let adjoint = Tape.adjoint values.Length
    let wanted = if withGradient then Some adjoint else None

    let certain =
        plan.Leaves
        |> Array.choose (function
            | Leaf.Fixed step when values[step] = 1.0 -> Some step
            | _ -> None)

    let atStart = lazy (levelsOf (plan.Leaves |> Array.map (Leaf.atTime solving false (Array.get values) 0.0)) plan)

    let value, error =
        match plan.Leaves with
        | [| Leaf.Chain own |] -> Leaf.meanTime solving withGradient (Array.get values) own adjoint
        | _ when Building.isHair atStart.Value.Up[plan.Circuit.Root] ->
            Array.fill adjoint.Slope 0 values.Length nan
            0.0, 0.0
        | _ -> integrated solving (withGradient && not mayLast && (isLifted || certain.Length > 0)) values wanted plan

    if mayLast then
        certain |> Array.iter (fun step -> adjoint.Slope[step] <- nan)

    { Value = value
      Error = error
      Adjoint = wanted
      Blur = error
      Proof = Proof.Estimated
      Solvers = [] }
