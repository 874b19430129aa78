/// Jensen's method: the chain as a discrete one that jumps at the times of a Poisson process. All its terms are positive,
/// it stops only when the tail is small beside the value itself, and it never assumes that a steady state is reached.
module internal Sojourn.Core.Markov.Uniformisation

open System
open System.Threading.Tasks
open Sojourn.Core

/// Poisson probabilities from 0 until they fall below 1e-300, built outwards from the mode.
let private poisson (mean: float) : float[] =
    let mode = int mean
    let weights = ResizeArray(Array.zeroCreate<float>(mode + 1))
    weights[mode] <- 1.0

    for k in mode .. -1 .. 1 do
        weights[k - 1] <- if weights[k] < 1e-300 then 0.0 else weights[k] * float k / mean

    while weights[weights.Count - 1] > 1e-300 do
        weights.Add(weights[weights.Count - 1] * mean / float weights.Count)

    let total = Seq.sum weights
    weights.ToArray() |> Array.map (fun weight -> weight / total)

/// For each k, the sum of the entries after it.
let private tails (weights: float[]) : float[] =
    Array.scanBack (+) weights 0.0 |> Array.tail

let inline private forwardBy
    (isWide: bool)
    (into: Packed)
    (chances: float[], stay: float[])
    (x: float[], y: float[])
    (first: int, stop: int)
    : unit =
    let offset, shift, mask = into.Offset, into.Shift, Packed.mask into
    let codes = &Packed.origin into.Codes
    let chance = &Packed.origin chances
    let source = &Packed.origin x
    let mutable move = nativeint offset[first]

    for state in first .. stop - 1 do
        let mutable total = stay[state] * Packed.pick &source (uint64 state)
        let last = nativeint offset[state + 1]

        while move < last do
            let entry = Packed.entry isWide &codes move
            total <- total + Packed.pick &chance (entry >>> shift) * Packed.pick &source (entry &&& mask)
            move <- move + 1n

        y[state] <- Packed.flush total

let private forward
    (into: Packed)
    (chances: float[])
    (stay: float[])
    (x: float[])
    (y: float[])
    (first: int)
    (stop: int)
    : unit =
    if Packed.isWide into then
        forwardBy true into (chances, stay) (x, y) (first, stop)
    else
        forwardBy false into (chances, stay) (x, y) (first, stop)

let inline private backwardBy
    (isWide: bool)
    (outOf: Packed)
    (chances: float[], stay: float[], slopes: float[])
    (x: float[], later: float[], y: float[])
    (first: int, stop: int)
    : unit =
    let offset, shift, mask = outOf.Offset, outOf.Shift, Packed.mask outOf
    let codes = &Packed.origin outOf.Codes
    let chance = &Packed.origin chances
    let worth = &Packed.origin later
    let slope = &Packed.origin slopes
    let mutable move = nativeint offset[first]

    for state in first .. stop - 1 do
        let own, weight = Packed.pick &worth (uint64 state), x[state]
        let mutable total = stay[state] * own
        let last = nativeint offset[state + 1]

        while move < last do
            let entry = Packed.entry isWide &codes move
            let there, rate = Packed.pick &worth (entry &&& mask), entry >>> shift
            let sum = &Packed.pick &slope rate
            total <- total + Packed.pick &chance rate * there
            sum <- sum + weight * (there - own)
            move <- move + 1n

        y[state] <- Packed.flush total

/// One step back for the adjoint y, which also credits each rate with what it would change.
let private backward
    (outOf: Packed)
    (chances: float[])
    (stay: float[])
    (x: float[], later: float[], y: float[])
    (slopes: float[])
    (first: int)
    (stop: int)
    : unit =
    if Packed.isWide outOf then
        backwardBy true outOf (chances, stay, slopes) (x, later, y) (first, stop)
    else
        backwardBy false outOf (chances, stay, slopes) (x, later, y) (first, stop)

/// The first row of each part of the work, and the end. The parts do not depend on the threads, so neither do the sums.
let private parts (packed: Packed) : int[] =
    let rows = packed.Offset.Length - 1

    let weight (row: int) =
        int64 packed.Offset[row] + 2L * int64 row

    let count = int (Math.Clamp(weight rows / 60_000L, 1L, 16L))
    let bounds = ResizeArray [ 0 ]

    for row in 1..rows do
        if weight row * int64 count >= weight rows * int64 bounds.Count then
            bounds.Add row

    bounds.ToArray()

/// Calls `work part first stop` on the parts of the first `rows` rows.
let private overRows (control: Control) (bounds: int[]) (rows: int) (work: int -> int -> int -> unit) : unit =
    let active = bounds |> Array.findIndex (fun row -> row >= rows)
    let threads = min active (Control.threads control)
    let taken = ref 0

    let run (_: int) =
        let mutable part = Threading.Interlocked.Increment &taken.contents - 1

        while part < active do
            work part bounds[part] (min rows bounds[part + 1])
            part <- Threading.Interlocked.Increment &taken.contents - 1

    if threads = 1 then run 0 else Parallel.For(0, threads, run) |> ignore

/// The steps of the discrete chain from one start. States are numbered breadth first, so step k needs only the first
/// `Reach[k]` of them. States at that edge join in only once their probability is more than `negligible`.
[<Sealed>]
type private Walk
    (control: Control, prepared: Prepared, chances: float[], stay: float[], start: float[], negligible: float) =
    let chain, into = prepared.Chain, prepared.Into.Value
    let bounds = parts into
    let reach = ResizeArray [ 1 + Array.findIndexBack (fun chance -> chance > 0.0) start ]
    let mutable scanned = 0
    let mutable next = reach[0]
    let mutable dropped = 0.0

    member _.Reach: ResizeArray<int> = reach

    /// The probability that has been left out.
    member _.Dropped: float = dropped

    /// Writes vector k + 1 to y. A step may be taken again.
    member _.Step (k: int) (x: float[]) (y: float[]) : unit =
        Control.check control
        let furthest = reach[reach.Count - 1]

        if k + 1 < reach.Count then
            overRows control bounds reach[k + 1] (fun _ -> forward into chances stay x y)
            // The vector may have held a later step.
            Array.Clear(y, reach[k + 1], furthest - reach[k + 1])
        else
            for move in scanned .. chain.Offset[furthest] - 1 do
                next <- Math.Max(next, chain.Target[move] + 1)

            scanned <- chain.Offset[furthest]
            overRows control bounds next (fun _ -> forward into chances stay x y)
            let mutable rows = next

            while rows > furthest && y[rows - 1] <= negligible do
                rows <- rows - 1
                dropped <- dropped + y[rows]
                y[rows] <- 0.0

            reach.Add rows

/// The derivatives by each rate and by each starting probability, from the weights of the steps taken.
let private gradient
    (control: Control)
    (outOf: Packed)
    (pace: float, rates: float[], stay: float[])
    (reward: float[], weights: float[])
    (reach: ResizeArray<int>)
    (backwards: (int -> float[] -> unit) -> unit)
    : float[] * float[] =
    let chances, bounds, last = Packed.values (1.0 / pace) rates outOf, parts outOf, reach.Count - 1
    // With room to spare, so that no two parts share a cache line.
    let sums = bounds |> Array.map (fun _ -> Array.zeroCreate<float>(chances.Length + 16))
    let adjoints = [| Array.map ((*) weights[last]) reward; Array.zeroCreate reward.Length |]

    backwards (fun k at ->
        if k % 64 = 63 then
            Control.report "Stepping back" (1.0 - float k / float last) control

        let later, earlier = adjoints[0], adjoints[1]
        overRows control bounds reach[k] (fun part -> backward outOf chances stay (at, later, earlier) sums[part])

        if weights[k] > 0.0 then
            Vectors.addScaledPart 0 reach[k] earlier earlier weights[k] reward

        Array.Reverse adjoints)

    let slopes = Array.zeroCreate<float> rates.Length

    for part in sums do
        for i in 0 .. chances.Length - 1 do
            slopes[outOf.Rates[i]] <- slopes[outOf.Rates[i]] + part[i] / pace

    slopes, adjoints[0]

/// `pace` is at least every exit rate.
let run
    (solving: Solving)
    (horizon: Horizon)
    (pace: float)
    (rates: float[])
    (exits: float[])
    (prepared: Prepared)
    : Evolution =
    let control, length, reward = solving.Control, exits.Length, horizon.Reward
    let chances = Packed.values (1.0 / pace) rates prepared.Into.Value
    let stay = exits |> Array.map (fun exit -> (pace - exit) / pace)
    let mean = pace * horizon.Time

    let weights =
        if horizon.Cumulative then
            tails (poisson mean) |> Array.map (fun tail -> tail / pace)
        else
            poisson mean

    let left = tails weights
    let tolerance = 1e-4 * solving.Tolerance
    let expected = 1 + (left |> Array.findIndex (fun tail -> tail <= 1e-3 * tolerance * (left[0] + weights[0])))
    let fan = Checkpoints.fan (solving.Memory / 8.0) length expected
    let stride = Checkpoints.stride fan expected

    let highest =
        if isNull reward then
            0.0
        else
            reward |> Array.fold (fun most own -> max most (abs own)) 0.0

    let rec attempt (negligible: float) =
        let walk = Walk(control, prepared, chances, stay, horizon.Start, negligible)
        let occupancy, kept = Array.zeroCreate<float> length, ResizeArray<float[]>()
        let vectors = [| Array.copy horizon.Start; Array.zeroCreate length |]

        let relative (weight: float) =
            if highest = 0.0 || weight = 0.0 then
                0.0
            else
                weight * highest / Vectors.size reward occupancy

        let mutable steps = 0
        let mutable lost = infinity

        while lost > tolerance do
            if steps % 64 = 63 then
                Control.report "Stepping through time" (min 1.0 (float steps / float expected)) control

            if horizon.WithGradient && steps % stride = 0 then
                kept.Add(Array.copy vectors[0])

            if weights[steps] > 0.0 then
                Vectors.addScaledPart 0 walk.Reach[steps] occupancy occupancy weights[steps] vectors[0]

            if left[steps] = 0.0 then
                lost <- 0.0
            elif not (isNull reward) && steps % 4 = 0 && left[steps] <= tolerance * left[0] then
                // With this step's own weight in the tail, so that the derivatives, a step behind, are as accurate.
                lost <- relative left[max 0 (steps - 1)]

            if lost > tolerance then
                walk.Step steps vectors[0] vectors[1]
                Array.Reverse vectors
                steps <- steps + 1

        let last = steps

        // What was left out must be nothing beside the value, nor beside the derivative by the slowest rate or the
        // least likely start.
        let least =
            horizon.Start
            |> Array.fold (fun low own -> if own > 0.0 && horizon.WithGradient then min low own else low) 1.0

        if
            relative (walk.Dropped * (left[0] + weights[0])) > 0.01 * tolerance * min least (mean * Array.min chances)
        then
            attempt 0.0
        else
            let slopes, fromStart =
                if horizon.WithGradient then
                    gradient
                        control
                        prepared.OutOf.Value
                        (pace, rates, stay)
                        (reward, weights)
                        walk.Reach
                        (Checkpoints.backwards fan stride kept last walk.Step)
                else
                    [||], [||]

            let error =
                lost
                + relative (walk.Dropped * (left[0] + weights[0]))
                + Estimate.Roundoff * (16.0 + 2.0 * float last)

            { Occupancy = occupancy
              Error = error
              IsRelative = true
              RateSlopes = slopes
              StartSlopes = fromStart
              SlopeError = error + lost * sqrt mean
              Solver = $"uniformisation in {Numeral.count (int64 last)} steps" }

    attempt (if isNull reward then 0.0 else 1e-28)
