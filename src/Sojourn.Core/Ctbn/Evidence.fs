/// A node's distribution given evidence, by importance sampling (after Fan and Shelton, 2008). A node that is seen over an
/// interval is held still, and one that must soon be seen in another state is hurried; the weight undoes both.
module internal Sojourn.Core.Ctbns.Evidence

open System
open Sojourn.Core

/// A node is in a state from one time until another, both included.
type Sighting = { Node: int; State: int; From: float; Until: float }

/// Sets the tilt of one watched node. Gives it, and the time at which it must be looked at again.
let private steer (walker: Walker) (node: int, sightings: Sighting[]) : struct (float * float) =
    let now, exit = walker.Now, walker.Exit node
    let mutable next = 0

    while next < sightings.Length && sightings[next].Until <= now do
        next <- next + 1

    let struct (tilt, review) =
        if next = sightings.Length then
            struct (1.0, infinity)
        else
            let left = sightings[next].From - now

            if left <= 0.0 then
                struct (0.0, infinity)
            elif walker.States[node] = sightings[next].State || exit = 0.0 || left < 1e-9 * now then
                struct (1.0, infinity)
            // An even chance of moving in each half of the time that is left.
            else
                struct (max 1.0 (2.0 * log 2.0 / (left * exit)), now + left / 2.0)

    walker.Tilt(node, tilt)
    tilt, review

/// Follows one path past every target and sighting. Gives the logarithm of its weight, and writes each target's state.
let private follow
    (control: Control)
    (targets: (int * float)[], sightings: Sighting[])
    (walker: Walker)
    : Generator -> int[] -> float =
    let watched = sightings |> Array.sortBy _.From |> Array.groupBy _.Node

    let times =
        Array.concat [ Array.map snd targets; sightings |> Array.collect (fun own -> [| own.From; own.Until |]) ]
        |> Array.distinct
        |> Array.sort

    let due = times |> Array.map (fun time -> sightings |> Array.filter (fun own -> own.From = time))
    let tilts = Array.create walker.States.Length 1.0

    fun generator seen ->
        let mutable weight = 0.0

        for index in 0 .. times.Length - 1 do
            while walker.Now < times[index] && weight > -infinity do
                let before = walker.Now
                let mutable until = times[index]
                let mutable excess = 0.0

                for node, _ as own in watched do
                    let struct (tilt, review) = steer walker own
                    tilts[node] <- tilt
                    excess <- excess + (tilt - 1.0) * walker.Exit node
                    if review > before then until <- min until review

                let node = walker.Step(generator, until)
                weight <- weight + excess * (walker.Now - before) - (if node < 0 then 0.0 else log tilts[node])
                if walker.Transitions &&& 0xFFFFL = 0L then Control.check control

            for own in due[index] do
                if walker.States[own.Node] <> own.State then weight <- -infinity

            for place in 0 .. targets.Length - 1 do
                if snd targets[place] = times[index] then
                    seen[place] <- walker.States[fst targets[place]]

        weight

/// The results are the probability of the evidence, then that of each state of each target, and `names` are theirs.
let run
    (control: Control)
    (seed: Seed, effort: Effort)
    (names: string list)
    (targets: (int * float)[], sightings: Sighting[])
    (scoring: Scoring)
    : Sampled =
    let ctbn = scoring.Course.Instance.Bound.Ctbn
    let forced = Array.create ctbn.Nodes.Length -1
    sightings |> Array.iter (fun own -> if own.From = 0.0 then forced[own.Node] <- own.State)

    let outcomes =
        [| for place, (node, _) in Array.indexed targets do
               for state in 0 .. Checked.size ctbn node - 1 -> place, state |]

    let newPath (walker: Walker) =
        let path, score, states =
            follow control (targets, sightings) walker, Array.zeroCreate scoring.Count, Array.zeroCreate targets.Length

        fun (generator: Generator) (seen: float[]) ->
            let start = Scoring.start scoring generator (Array.get forced) score walker
            let weight = log start + path generator states
            walker.Collect(Scoring.collector scoring score seen)
            weight, score, states

    // Weights are kept over the largest in a pilot, so that long evidence does not underflow.
    let pilot, generator = Walker scoring.Course, Generator(Seed.child -1L seed)
    let pilotPath, unused = newPath pilot, Scoring.counts scoring
    let largest = Seq.max (Seq.init 256 (fun _ -> let weight, _, _ = pilotPath generator unused in weight))
    let scale = if Double.IsFinite largest then largest else 0.0

    let newWork (walker: Walker) =
        let path = newPath walker

        fun (generator: Generator) (count: int64) (sums: float[][]) (seen: float[]) ->
            for _ in 1L .. count do
                let logarithm, score, states = path generator seen
                let weight = exp (logarithm - scale)
                Moments.add (weight, weight, score) (1.0, 0.0, score) sums[0]

                for index in 0 .. outcomes.Length - 1 do
                    let own = if states[fst outcomes[index]] = snd outcomes[index] then weight else 0.0
                    Moments.add (own, own, score) (weight, weight, score) sums[index + 1]

            0.0

    // A probability below a tenth is taken to the precision of a tenth, or a rare state would hold up the rest.
    let growth (share: float) (tally: Tally) =
        match Moments.effectiveCount tally.Sums[1] with
        | 0.0 -> 8.0
        | count ->
            let needed (sums: float[]) =
                let value, _ = Moments.ratio sums
                Sampling.shortfall share { value with Value = max 0.1 value.Value }

            tally.Sums[1..] |> Array.fold (fun most sums -> max most (needed sums)) (1000.0 / count)

    let tally, warnings =
        Tally.sampler scoring (outcomes.Length + 1, 1, 20.0 + 2.0 * float pilot.Transitions / 256.0) newWork
        |> Sampling.run control seed (effort, "Ask for less precision, or use --method exact") growth

    let worth, samples = Moments.effectiveCount tally.Sums[1], int64 (Moments.count tally.Sums[0])

    if not (worth >= 10.0) then
        Fault.LimitReached(
            $"{Numeral.count samples} paths are worth only {Numeral.rounded 2 worth} that agree with the evidence, which is impossible or too unlikely to sample",
            "Check it, or use --method exact"
        )
        |> Refuse.because

    let result (index: int) (sums: float[]) =
        let value, slopes = Moments.ratio sums
        let unseen = Estimate.proportion 0L (int64 worth)

        if index = 0 then
            Estimate.affine 0.0 (exp scale) value, Array.map (Estimate.affine 0.0 (exp scale)) slopes
        elif value.Value = 0.0 then
            unseen, [||]
        elif value.Value = 1.0 then
            Estimate.complement unseen, [||]
        else
            value, slopes

    { Found = List.zip names (List.ofArray (Array.mapi result tally.Sums))
      Samples = samples
      Tally = { tally with Hits = infinity }
      Warnings =
        [ yield! warnings
          if worth < 500.0 then
              $"The paths' weights are so uneven that they are worth only {Numeral.rounded 2 worth} samples, and the errors may be too small." ] }
