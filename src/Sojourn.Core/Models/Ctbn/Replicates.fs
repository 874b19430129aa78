/// The sampled routes to the effect of a change of rates. Each function is one independent replicate.
module internal Sojourn.Core.Replicates

open Sojourn.Core.Ctbns
open Sojourn.Core.Numerics

/// An unavailability and a failure frequency, the time in which they were seen, and the transitions that it took.
type Observed = { Down: float; Frequency: float; Time: float; Transitions: int64 }

let private stuck () : 'T =
    Refuse.because (
        Fault.LimitReached(
            "a path stopped moving, or all but stopped",
            "Use more transitions, and check that the network is ergodic"
        )
    )

/// Follows copies of a network until the nodes of the label have made `count` transitions in the first, after `warmUp`.
/// `step` makes a transition and gives the sojourn time before it.
let private watch
    (control: Control)
    (count: int, warmUp: float)
    (instance: Instance)
    (copies: int[][])
    (step: unit -> float)
    : Observed[] =
    let piece = instance.Down.Value
    let mutable transitions = 0L
    let mutable time = 0.0

    while time < warmUp do
        time <- time + step ()
        transitions <- transitions + 1L
        if transitions &&& 0xFFFL = 0L then Control.check control

    let warmed = transitions
    time <- 0.0
    let levels = copies |> Array.map (Piece.value instance.Values piece)

    let down, failures, last =
        Array.zeroCreate<float> copies.Length, Array.zeroCreate<float> copies.Length, Array.copy copies[0]

    let mutable left = count

    while left > 0 || time < warmUp do
        let wait = step ()

        if wait = infinity || transitions - warmed > 1_000_000L * int64 (count - left + 100) then
            stuck ()

        if transitions &&& 0xFFFL = 0L then Control.check control
        time <- time + wait
        transitions <- transitions + 1L

        for node in piece.Nodes do
            if last[node] <> copies[0][node] then left <- left - 1
            last[node] <- copies[0][node]

        for copy in 0 .. copies.Length - 1 do
            let level = Piece.value instance.Values piece copies[copy]
            down[copy] <- down[copy] + wait * levels[copy]
            if level > levels[copy] then failures[copy] <- failures[copy] + 1.0
            levels[copy] <- level

    let total, made = time, transitions

    Array.map2
        (fun timeDown failed ->
            { Down = timeDown / total; Frequency = failed / total; Time = total; Transitions = made })
        down
        failures

/// The availability and the MTBF from independent paths, with an allowance for what they missed.
let pooled
    (control: Control)
    (seed: Seed)
    (tables: SamplerTables, memory: Memory)
    (seen: Observed[])
    : Estimate * Lazy<Estimate> =
    let ratio (top: Observed -> float) (bottom: Observed -> float) =
        let sums = Moments.create 0

        seen
        |> Array.iter (fun observed -> Moments.add (top observed, 0.0, [||]) (bottom observed, 0.0, [||]) sums)

        fst (Moments.ratio sums)

    let share = Unseen.share tables memory (float seen.Length, Array.sumBy _.Time seen)
    let down = ratio _.Down (fun _ -> 1.0) |> Unseen.atLeast share |> Unseen.within (0.0, 1.0)

    Estimate.complement down,
    lazy
        (let frequency = ratio _.Frequency (fun _ -> 1.0)

         if frequency.Value = 0.0 then
             Refuse.because (Fault.LimitReached("no failure was seen", "Use more transitions"))

         let least = Unseen.ofFrequency (share, Unseen.burst control seed memory tables, memory.Window) frequency

         ratio (fun observed -> 1.0 - observed.Down) _.Frequency
         |> Unseen.atLeast (Unseen.ofMeanTime (share, 1.0 - down.Value) (least, frequency.Value))
         |> Unseen.within (0.0, infinity))

/// A path through the whole network.
let bruteForce (control: Control) (length: int * float) (generator: Generator) (tables: SamplerTables) : Observed =
    let walker = Walker tables
    SamplerTables.start tables generator (fun _ -> -1) ignore walker.States |> ignore
    walker.Begin()

    let step () =
        let before = walker.Now
        walker.Step(generator, infinity) |> ignore
        walker.Now - before

    (watch control length tables.Instance [| walker.States |] step)[0]

/// One path through the nominal and the changed network at once, which part only where their rates differ.
let augmented
    (control: Control)
    (length: int * float)
    (generator: Generator)
    (nominal: SamplerTables, changed: SamplerTables)
    : Observed[] =
    let start = Array.zeroCreate<int> nominal.Firsts.Length
    SamplerTables.start nominal generator (fun _ -> -1) ignore start |> ignore
    let copies = [| start; Array.copy start |]

    if changed.Recurrent <> nominal.Recurrent then
        SamplerTables.start changed generator (fun _ -> -1) ignore copies[1] |> ignore

    let pair = Pair([| nominal; changed |], copies)
    watch control length nominal.Instance copies (fun () -> pair.Step generator)

/// A family's steady state and flows from a path with `count` transitions of its own nodes. Adds all its transitions to
/// `made`, and lowers `shortest` to its time. The rates are known, so only the visits are left to chance: each counts for its mean
/// sojourn time and its mean flows.
let familyPath
    (control: Control)
    (count: int, warmUp: float)
    (seed: Seed)
    (made: int64 ref, shortest: float ref)
    (tapeSize: int, scheme: Isolation.Scheme)
    (family: int)
    (rates: float[])
    : Equilibrium * float[] =
    let subnetwork, generator = scheme.Subnetworks[family], Generator(Seed.child (int64 family) seed)
    let chain, isJoin = subnetwork.Prepared.Chain, scheme.Families[family].Subjects.Length = 0

    let exits, spent = Sparse.exitRates rates chain, Array.zeroCreate<float> chain.States

    let mutable state = 0
    let mutable left = if chain.Moves = 0 then 0 else count
    let mutable steps = 0L

    let mutable clock = if chain.Moves = 0 then infinity else 0.0

    while left > 0 || clock < 2.0 * warmUp do
        if exits[state] = 0.0 || steps > 1_000_000L * int64 (count - left + 100) then
            stuck ()

        let transition =
            generator.Pick(
                chain.Offset[state],
                chain.Offset[state + 1],
                exits[state],
                fun transition -> rates[chain.Rate[transition]]
            )

        let wait = 1.0 / exits[state]

        if clock >= warmUp then
            spent[state] <- spent[state] + wait

            if isJoin || subnetwork.Slots[chain.Rate[transition]] < tapeSize then
                left <- left - 1

        clock <- clock + wait
        state <- chain.Target[transition]
        steps <- steps + 1L
        if steps &&& 0xFFFFL = 0L then Control.check control

    if chain.Moves = 0 then spent[0] <- 1.0
    made.Value <- made.Value + steps
    let time = Array.sum spent
    if chain.Moves > 0 then shortest.Value <- min shortest.Value time

    let distribution = spent |> Array.map (fun stateTime -> stateTime / time)

    { Distribution = distribution
      Errors = [||]
      Error = 0.0
      Solver = "a path"
      Potentials = fun _ _ -> invalidOp "a sampled family has no potentials" },
    Subnetwork.flows distribution rates subnetwork

/// From one path of the nominal network: what it saw, and π Q g for each set of changed rates.
let realised
    (control: Control)
    (count: int, window: PotentialWindow)
    (generator: Generator)
    (tables: SamplerTables)
    (changed: float[] list)
    : Observed * float list =
    let instance, ctbn = tables.Instance, tables.Instance.Bound.Ctbn
    let length = PathLength.TransitionsOf([ for node in instance.Down.Value.Nodes -> ctbn.Nodes[node].Name ], count)
    let path = SamplePath.draw control generator length (Walker tables, tables)
    let seen, shares, potentials, _ = Realisation.estimate control window instance path

    let index, states =
        seen.States |> Seq.mapi (fun i combination -> combination, i) |> dict, Array.zeroCreate<int> ctbn.Nodes.Length

    let over (term: int -> float) =
        Seq.sum (
            Seq.init shares.Length (fun state ->
                (instance.Kept, seen.States[state])
                ||> Array.iter2 (fun node nodeState -> states[node] <- nodeState)

                shares[state] * term state)
        )

    // A state that the path hardly shows adds nothing, as in the paper.
    let slope (rates: float[]) (state: int) =
        List.sum
            [ for place, node in Array.indexed instance.Kept do
                  let row = SamplerTables.row tables node states

                  for transition in ctbn.Rows.Offset[row] .. ctbn.Rows.Offset[row + 1] - 1 do
                      match index.TryGetValue(Array.updateAt place ctbn.Rows.Target[transition] seen.States[state]) with
                      | true, target when System.Double.IsFinite(potentials[target] + potentials[state]) ->
                          (rates[transition] - tables.Rates[transition]) * (potentials[target] - potentials[state])
                      | _ -> () ]

    { Down = over (fun _ -> Piece.value instance.Values instance.Down.Value states)
      Frequency = nan
      Time = path.Duration
      Transitions = int64 path.Count },
    List.map (slope >> over) changed
