/// Gauss-Seidel sweeps with Anderson's acceleration, for chains too large to eliminate.
///
/// A small step proves nothing: on a chain that mixes slowly the iterate creeps. So two runs start far apart, and the error
/// is judged by how far apart they still are. They are interleaved in one array, and one vector instruction serves both.
module internal Sojourn.Core.Markov.Iteration

open System
open System.Runtime.InteropServices
open System.Runtime.Intrinsics
open Sojourn.Core

/// A state's value in each of the two runs.
let inline private pair (x: float[]) (state: uint64) : Vector128<float> =
    Vector128.LoadUnsafe(&MemoryMarshal.GetArrayDataReference x, unativeint (state + state))

let inline private sweepBy
    (isWide: bool)
    (moves: Packed)
    (rates: float[], inverseExit: float[], source: float[])
    (kept: float, x: float[])
    (stride: int, first: int, stop: int)
    : unit =
    let offset, shift, mask = moves.Offset, moves.Shift, Packed.mask moves
    let codes = &Packed.origin moves.Codes
    let rate = &Packed.origin rates
    let pairs = &Packed.origin x
    let mutable state = if stride > 0 then first else stop - 1

    for _ in first .. stop - 1 do
        let mutable total = Vector128.Create(if isNull source then 0.0 else source[state])
        let mutable move = nativeint offset[state]
        let last = nativeint offset[state + 1]

        while move < last do
            let entry = Packed.entry isWide &codes move
            let there = Vector128.LoadUnsafe(&pairs, unativeint ((entry &&& mask) <<< 1))
            total <- total + there * Vector128.Create(Packed.pick &rate (entry >>> shift))
            move <- move + 1n

        let own = unativeint state <<< 1
        let value = total * ((1.0 - kept) * inverseExit[state]) + Vector128.LoadUnsafe(&pairs, own) * kept

        Vector128.StoreUnsafe(
            value &&& Vector128.GreaterThan(Vector128.Abs value, Vector128.Create Packed.Least),
            &pairs,
            own
        )

        state <- state + stride

/// One sweep of x = (source + the moves' rates times x) / exit, keeping the share `kept` of the old. It visits the states from
/// `first` to `stop - 1`, in the direction `stride`.
let private sweep
    (moves: Packed)
    (rates: float[])
    (inverseExit: float[])
    (source: float[])
    (kept: float)
    (x: float[])
    (stride: int)
    (first: int)
    (stop: int)
    : unit =
    if Packed.isWide moves then
        sweepBy true moves (rates, inverseExit, source) (kept, x) (stride, first, stop)
    else
        sweepBy false moves (rates, inverseExit, source) (kept, x) (stride, first, stop)

/// Each run's weighted sum.
let private sums (control: Control) (weights: float[]) (x: float[]) : Vector128<float> =
    let piece (first: int) (length: int) =
        let mutable total = Vector128<float>.Zero

        for state in first .. first + length - 1 do
            total <- total + pair x (uint64 state) * weights[state]

        [| total[0]; total[1] |]

    Vector128.Create<float>(Vectors.inPieces control weights.Length piece)

let private transform (control: Control) (factor: Vector128<float>) (offset: Vector128<float>) (x: float[]) : unit =
    Vectors.eachPiece control (x.Length / 2) (fun first length ->
        for state in first .. first + length - 1 do
            Vector128.StoreUnsafe(pair x (uint64 state) * factor + offset, &x[2 * state]))

/// For each vector of weights, by their size: how far apart the runs are plus the first one's last step, and the first one's size.
let private apart (control: Control) (probes: float[][]) (x: float[]) (step: float[]) : float[][] =
    let piece (first: int) (length: int) (weights: float[]) =
        let mutable distance = 0.0
        let mutable size = 0.0

        for state in first .. first + length - 1 do
            let weight = Math.Abs weights[state]
            let own = x[2 * state]
            distance <- distance + weight * (Math.Abs(own - x[2 * state + 1]) + Math.Abs step[2 * state])
            size <- size + weight * Math.Abs own

        [| distance; size |]

    Vectors.inPieces control (x.Length / 2) (fun first length -> Array.collect (piece first length) probes)
    |> Array.chunkBySize 2

let private interleave (count: int) (first: int -> float) (second: int -> float) : float[] =
    let x = GC.AllocateUninitializedArray<float>(2 * count)

    for state in 0 .. count - 1 do
        x[2 * state] <- first state
        x[2 * state + 1] <- second state

    x

/// How the sweeps are made: their directions in one round while the runs are far apart and after, and the share of the old
/// value that each keeps.
type Scheme = { Early: int list; Late: int list; Kept: float }

/// Forward sweeps suit states numbered breadth first. Long rounds save the cost of mixing while that cannot yet help.
let plain: Scheme = { Early = List.replicate 7 1; Late = List.replicate 4 1; Kept = 0.0 }

/// Slower, but cannot cycle.
let damped: Scheme = { Early = [ 1; 1; -1; -1; 1; 1 ]; Late = [ 1; 1; -1; -1; 1; 1 ]; Kept = 0.1 }

[<NoEquality; NoComparison>]
type Outcome = { Vector: float[]; Error: float; Sweeps: int }

/// The two runs may by chance err alike, so the error is taken to be this many times their distance.
[<Literal>]
let private Caution = 10.0

/// `gap x step` is the error that a result and its last step imply. Gives up when, at the pace of the last rounds, the
/// tolerance would take more than `mostSweeps`.
let private converge
    (control: Control)
    (scheme: Scheme, tolerance: float, mostSweeps: float)
    (round: int list -> float[] -> unit, mend: float[] -> float[] -> int -> int -> unit)
    (gap: float[] -> float[] -> float)
    (x: float[])
    : Outcome =
    let mixer = Anderson(control, x.Length, if x.Length > 400_000 then 5 else 8)
    let best = ResizeArray [ infinity ]
    let mutable result = x
    let mutable error = infinity
    let mutable hopeful = true
    let mutable sweeps = 0
    let mutable strides = scheme.Early

    while hopeful && not (error <= tolerance) do
        let wanted =
            if strides = scheme.Late || error < 0.3 * Caution then scheme.Late
            elif sweeps < 40 then scheme.Early
            else List.concat (List.replicate 3 scheme.Early)

        if wanted <> strides then mixer.Restart()
        strides <- wanted
        let image, step = mixer.Step(x, round strides, mend, best[best.Count - 1] < 1e-3 * Caution)
        result <- image
        sweeps <- sweeps + strides.Length
        error <- Caution * gap image step
        best.Add(if error < best[best.Count - 1] then error else best[best.Count - 1])
        let rounds, now, spent = best.Count - 1, best[best.Count - 1], float sweeps
        let pace = log (best[(rounds + 1) / 2] / now) / float (max 1 (rounds / 2))
        let needed = spent + float strides.Length * log (now / tolerance) / pace
        hopeful <- spent < mostSweeps && (spent < max 64.0 (min 600.0 (mostSweeps / 4.0)) || needed < 2.0 * mostSweeps)
        Control.report "Iterating" (Math.Clamp(log now / log tolerance, 0.0, 1.0)) control

    let final = result

    { Vector = Array.init (x.Length / 2) (fun state -> final[2 * state])
      // Rounding shifts both runs alike, so no more is claimed than was asked for.
      Error = if Double.IsNaN error then infinity else max error tolerance
      Sweeps = sweeps }

/// The long-run distribution. The error is relative, and holds for the whole and for the mean of each of `probes`.
let stationary
    (control: Control)
    (scheme: Scheme, tolerance: float, mostSweeps: float)
    (probes: float[] list)
    (likely: int, nearby: (float[] * float[]) option)
    (rates: float[])
    (exits: float[])
    (into: Packed)
    : Outcome =
    let count, rates = exits.Length, Packed.values 1.0 rates into
    let inverse = exits |> Array.map (fun exit -> 1.0 / exit)
    let ones, pipeline = Array.create count 1.0, lazy (Pipeline.create into)
    let generator = Generator Seed.standard

    let round (strides: int list) (x: float[]) =
        Pipeline.run control count strides (sweep into rates inverse null scheme.Kept x) pipeline
        transform control (Vector128<float>.One / sums control ones x) Vector128<float>.Zero x

    // A mix may dip below zero where the probabilities are tiny.
    let mend (x: float[]) (image: float[]) (first: int) (length: int) =
        for i in first .. first + length - 1 do
            if x[i] < 0.01 * image[i] then x[i] <- 0.01 * image[i]

    let gap (x: float[]) (step: float[]) =
        apart control (Array.ofList (ones :: probes)) x step
        |> Array.map (fun own -> if own[0] = 0.0 then 0.0 else own[0] / own[1])
        |> Array.max

    // A state that nothing enters has no probability, and a damped sweep would never quite empty it.
    let entered (state: int) =
        if into.Offset[state + 1] > into.Offset[state] then 1.0 else 0.0

    let concentrated (state: int) =
        entered state * (if state = likely then 1.0 else 1e-30)

    let everywhere (state: int) =
        entered state * 2.0 * generator.Uniform() / float count

    let start =
        match nearby with
        | Some(first, second) -> interleave count (Array.get first) (Array.get second)
        | None -> interleave count concentrated everywhere

    converge control (scheme, tolerance, mostSweeps) (round, mend) gap start

/// A solution g of Q g = -reward, where the reward has mean zero. The error is that of the flows times g, over `scale`.
let potentials
    (control: Control)
    (scheme: Scheme, tolerance: float, mostSweeps: float)
    (reward: float[], scale: float)
    (distribution: float[])
    (rates: float[])
    (exits: float[])
    (outOf: Packed)
    : Outcome =
    let count, rates = exits.Length, Packed.values 1.0 rates outOf
    let inverse = exits |> Array.map (fun exit -> 1.0 / exit)
    let flows = Array.map2 (*) distribution exits
    let flow, pipeline = Array.sum flows, lazy (Pipeline.create outOf)
    let generator = Generator Seed.standard

    let round (strides: int list) (g: float[]) =
        Pipeline.run control count (List.map (~-) strides) (sweep outOf rates inverse reward scheme.Kept g) pipeline
        transform control Vector128<float>.One (sums control flows g * (-1.0 / flow)) g

    let rough (state: int) =
        (generator.Uniform() + float state / float count) * scale / flow

    let gap (g: float[]) (step: float[]) =
        (apart control [| flows |] g step).[0].[0] / scale

    converge
        control
        (scheme, tolerance, mostSweeps)
        (round, fun _ _ _ _ -> ())
        gap
        (interleave count (fun _ -> 0.0) rough)
