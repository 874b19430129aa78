/// The mean time to a top event: the integral of the chance that it has not yet happened.
module internal Sojourn.Core.FaultTrees.MeanTime

open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.FaultTrees.Top
open Sojourn.Core.Markov

/// The chance of survival at some times.
[<NoEquality; NoComparison>]
type private Survival =
    {
        /// At time number k, with each leaf's chances of being down and up multiplied by the given factors. A module's
        /// chance of having made no transition at all stays as it is.
        At: (int -> struct (float * float)) -> int -> float
        /// Relative.
        Error: float
        /// `Missing` if a module with repair, which may oscillate, took time steps that no check accepted.
        Proof: Proof
        /// Credits the tape with the derivatives of a weighted sum of the chances.
        Credit: float[] -> Adjoint -> unit
    }

let private unscaled (_: int) : struct (float * float) = struct (1.0, 1.0)

/// The most transitions before a leaf fails. With repair there is no such number, and it is twice those to the furthest state.
let private depth (leaf: Leaf) : float =
    match leaf with
    | Leaf.Fixed _ -> 0.0
    | Leaf.Exponential _ -> 1.0
    | Leaf.Chain own ->
        let chain = own.Setting.Prepared.Chain
        let steps = Array.zeroCreate<int> chain.States

        // States are numbered breadth first, so in that order the first move into each comes from a shortest path.
        for state in (if own.HasRepair then [| 0 .. chain.States - 1 |] else Sparse.forwardOrder chain) do
            for move in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
                let target = chain.Target[move]

                if not own.HasRepair || (steps[target] = 0 && target > state) then
                    steps[target] <- max steps[target] (steps[state] + 1)

        float (Array.max steps) * (if own.HasRepair then 2.0 else 1.0)

/// An event with a probability is up with a chance of at least `leastUp`.
let private survival (solving: Solving) (leastUp: float) (values: float[]) (times: float[]) (plan: Plan) : Survival =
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
            | Some(_, curve) -> struct (curve.Inside[k], curve.Outside[k])
            | None ->
                let own = plain[place].Value
                struct (own.Down, (if plan.Leaves[place].IsFixed then max leastUp own.Up else own.Up))

        plain, leaf

    let levels (leaf: int -> struct (float * float)) =
        let exactly (place: int) =
            let struct (down, up) = leaf place
            { LeafDown = Bounded(down, 0.0); LeafUp = Bounded(up, 0.0); LeafFrequency = Bounded.Zero }

        Levels.evaluate solving.Control (Array.init plan.Leaves.Length exactly) plan.Circuit

    let credit (weights: float[]) (adjoint: Adjoint) =
        let byLeaf =
            Array.init times.Length (fun k ->
                let plain, leaf = at k

                let slopes =
                    Levels.birnbaum (levels leaf) plan.Circuit |> Array.map (fun own -> -weights[k] * own.Value)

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

    // For each module, the chance and the exit rate of each state that is up and that it may start in.
    let starts =
        plan.Leaves
        |> Array.map (function
            | Leaf.Chain own ->
                let rates = Leaf.rates value own
                let chances, exits = Leaf.start rates own, Sparse.exitRates rates own.Setting.Prepared.Chain

                [| for state in Array.distinct own.Setting.Starts do
                       if not own.Down[state] then chances[state], exits[state] |]
            | _ -> [||])

    let scaled (factors: int -> struct (float * float)) (k: int) =
        let _, leaf = at k

        plan.Circuit
        |> Circuit.survival (fun place ->
            let struct (down, up), struct (ofDown, ofUp) = leaf place, factors place

            let unmoved =
                if ofUp = 1.0 then
                    up
                else
                    starts[place] |> Array.sumBy (fun (chance, exit) -> chance * exp (-exit * times[k]))

            struct (down * ofDown, up + max 0.0 (up - unmoved) * (ofUp - 1.0)))

    let isDoubtful (own: Module, curve: Curve) = own.HasRepair && not curve.IsProved

    { At = scaled
      Proof =
        if curves |> Array.exists (Option.exists isDoubtful) then
            Proof.Missing
        else
            Proof.Estimated
      Error =
        Estimate.Roundoff * 16.0 * float (plan.Leaves.Length + 1)
        + (curves |> Array.sumBy (Option.fold (fun _ (_, curve) -> curve.Error) 0.0))
      Credit = credit }

/// The most times, counted for each leaf, that the rule's bound is worth.
[<Literal>]
let private MostReadings = 1.5e6

/// The trapezoid rule in the logarithm of time. Its error is at most 2 M / (exp (2 pi a / h) - 1) for a step h, if the integral of the
/// chance's modulus is at most M along every ray of complex times within an angle a.
/// On such a ray each transition multiplies the modulus by at most 1 / cos a, which gives M from the chances at real times.
/// With repair that is only a guide, and the sum must also agree with that at twice the step.
let private integrated
    (solving: Solving)
    (followsHairs: bool)
    (values: float[])
    (adjoint: Adjoint option)
    (plan: Plan)
    : (float * float) * Proof =
    let rates =
        [| for leaf in plan.Leaves do
               match leaf with
               | Leaf.Exponential(rate, _) -> [| values[rate] |]
               | Leaf.Chain own -> Sparse.exitRates (Leaf.rates (Array.get values) own) own.Setting.Prepared.Chain
               | Leaf.Fixed _ -> () |]
        |> Array.map (Array.filter (Building.isHair >> not))
        |> Array.filter (fun own -> own.Length > 0)

    let fastest, depths = rates |> Array.sumBy Array.max, Array.map depth plan.Leaves

    let repaired =
        Array.zip plan.Leaves depths
        |> Array.choose (function
            | Leaf.Chain own, steps when own.HasRepair -> Some(steps / 2.0)
            | _ -> None)

    // With repair, failure may need every step of a path to win against faster moves.
    let slowest =
        let least = rates |> Array.map Array.min |> Array.min
        least * max 1e-60 ((least / fastest) ** Array.fold max 0.0 repaired)

    /// A time after which next to nothing is left. `least` is a lower bound on the integral. What a hair leads to may last
    /// much longer than the rest, and its derivative needs all of it.
    let rec horizon (time: float) (least: float) =
        let left = (survival solving (if followsHairs then Building.Hair else 0.0) values [| time |] plan).At unscaled 0
        let bound = max least (left * time)

        if time > 1e290 then
            Refuse.because (Fault.LimitReached("the mean time to failure is beyond 1e290", "Use a larger unit of time"))
        elif
            left * max time (100.0 / slowest) <= 1e-15 * bound * (if followsHairs then Building.Hair else 1.0)
            || left = 0.0
        then
            time
        else
            horizon
                (time
                 * (if left > 0.9 then 16.0
                    elif left > 1e-3 then 4.0
                    else 1.5))
                bound

    let first, last = 1e-7 / fastest, horizon (1.0 / fastest) 0.0

    let rec refine (width: float) =
        let times = Array.init (2 + int (log (last / first) / width)) (fun k -> first * exp (float k * width))
        let curve = survival solving 0.0 values times plan
        let found = Array.init times.Length (curve.At unscaled)
        // The first weight also stands for all the earlier times.
        let weights (stride: int) =
            let own = float stride * width

            times
            |> Array.mapi (fun k time ->
                if k % stride > 0 then 0.0
                elif k = 0 then time * own / -Elementary.expm1 -own
                else time * own)

        let fine, coarse = Vectors.dot (weights 1) found, Vectors.dot (weights 2) found
        let gap = if repaired.Length > 0 then abs (fine - coarse) else 0.0
        let angle = 6.5 * width

        let factors (place: int) =
            let growth = min 1e30 (cos angle ** -depths[place])
            struct (growth, (if plan.Leaves[place].IsChain then growth else 1.0))

        let bound =
            2.0 * Vectors.dot (weights 1) (Array.init times.Length (curve.At factors))
            / cos angle
            / exp (2.0 * System.Math.PI * angle / width)

        let isBounded = bound <= max 1e-12 curve.Error * fine

        // The bound counts every transition, so with thousands of modules it asks for far more times than the sum needs.
        let isUnaffordable =
            not isBounded
            && 2.0 * float times.Length * float plan.Leaves.Length > MostReadings
            && abs (fine - coarse) <= 1e-7 * fine

        if not (isUnaffordable || (isBounded && gap <= max 1e-9 (10.0 * curve.Error) * fine)) && width > 0.002 then
            refine (width / 2.0)
        else
            adjoint |> Option.iter (curve.Credit(weights 1))
            let ofRule = if isUnaffordable then abs (fine - coarse) else gap + System.Double.MinNumber(bound, fine)
            (fine, fine * (curve.Error + 1e-13) + ofRule), (if isUnaffordable then Proof.Missing else curve.Proof)

    // The longest steps that are sure to do for so many transitions.
    refine (
        match Array.sum depths with
        | steps when steps <= 8.0 -> 0.2
        | steps when steps <= 32.0 -> 0.125
        | _ -> 0.1
    )

/// The top event must happen for certain. With `mayLast`, it need not if an event of probability 1 had less.
let find
    (solving: Solving)
    (withGradient: bool)
    (isLifted: bool, mayLast: bool)
    (inputs: Rounding.Inputs)
    (plan: Plan)
    : Outcome =
    let values = inputs.Values
    let adjoint = Tape.adjoint values.Length
    let wanted = if withGradient then Some adjoint else None

    let certain =
        plan.Leaves
        |> Array.choose (function
            | Leaf.Fixed step when values[step] = 1.0 -> Some step
            | _ -> None)

    let atStart (place: int) =
        let own = Leaf.atTime solving false (Array.get values) 0.0 plan.Leaves[place] in struct (own.Down, own.Up)

    let (value, ofMethod), proof =
        match plan.Leaves with
        | [| Leaf.Chain own |] -> Leaf.meanTime solving withGradient (Array.get values) own adjoint, Proof.Estimated
        | _ when isNothing isLifted (Circuit.survival atStart plan.Circuit) ->
            Array.fill adjoint.Slope 0 values.Length nan
            (0.0, 0.0), Proof.Estimated
        | _ -> integrated solving (withGradient && not mayLast && (isLifted || certain.Length > 0)) values wanted plan

    // A probability's error counts against the smaller of its two sides.
    let ofInputs (leaf: Leaf) =
        match leaf with
        | Leaf.Fixed step when values[step] > 0.0 && values[step] < 1.0 ->
            inputs.Errors[step] / min values[step] (1.0 - values[step])
        | _ -> Rounding.ofSlopes inputs infinity leaf

    let error = ofMethod + value * Array.sumBy ofInputs plan.Leaves

    Array.iter (Rounding.mark adjoint) plan.Leaves

    if mayLast then
        certain |> Array.iter (fun step -> adjoint.Slope[step] <- nan)

    { Value = value
      Error = error
      Adjoint = wanted
      Blur = error
      Proof = proof
      Solvers = [] }
