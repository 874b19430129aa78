/// Measures of paths: rewards at or up to a time, rewards before a goal, and the chance of `hold U[from, to] goal`. Each is
/// prepared once from the chain's structure, as a function of the values on the tape.
module internal Sojourn.Core.Markov.Reachability

open Sojourn.Core
open Sojourn.Core.Expressions

/// Solving, the tape's values, and whether derivatives are wanted.
type Measure = Solving -> float[] -> bool -> Outcome

/// A chain, its initial states with the steps of their probabilities, and the length of the finished tape.
[<NoEquality; NoComparison>]
type Setting = { Prepared: Prepared; Starts: int[]; Chances: int[]; TapeSize: int }

/// From starting probabilities, a value with its derivatives, and those by each starting probability.
type private Stage = Solving -> float[] -> float[] -> Adjoint option -> Outcome * float[]

let private fromInitial (setting: Setting) (stage: Stage) : Measure =
    fun solving values withGradient ->
        let adjoint = if withGradient then Some(Tape.adjoint values.Length) else None
        let outcome, slopes = stage solving values (Array.map (Array.get values) setting.Chances) adjoint
        slopes |> Array.iteri (fun k slope -> Tape.credit setting.Chances[k] slope 0.0 adjoint.Value)
        outcome

let startIn (region: Region) (chances: float[]) : float[] =
    let start = Array.zeroCreate<float> region.Prepared.Chain.States
    region.Starts |> Array.iteri (fun k state -> start[state] <- start[state] + chances[k])
    start

let private timeOf (values: float[]) (step: int) : float =
    if not (values[step] >= 0.0 && values[step] < infinity) then
        Refuse.because (
            Fault.BadValue(
                "a time bound, or the length of an interval,",
                Numeral.exact values[step],
                "a finite time of 0 or more"
            )
        )

    values[step]

/// The reward at or up to the time of the step `time`, with the occupancy behind it.
let private over
    (solving: Solving)
    (values: float[])
    (time: int, cumulative: bool)
    (reward: float[])
    (chances: float[])
    (adjoint: Adjoint option)
    (region: Region)
    : Outcome * float[] * float[] =
    let horizon =
        { Time = timeOf values time
          Cumulative = cumulative
          Start = startIn region chances
          Reward = reward
          WithGradient = adjoint.IsSome }

    let found = Transient.evolve solving horizon values region.Prepared
    let value, size = Vectors.dot found.Occupancy reward, Vectors.size found.Occupancy reward

    for adjoint in Option.toList adjoint do
        // Speeding up every move is the same as waiting longer, so the derivative by time needs no work of its own.
        let mutable byPace = if cumulative then value else 0.0

        for step, slope in Array.indexed found.RateSlopes do
            if slope <> 0.0 then
                Tape.credit step slope found.Error adjoint
                // Rounding in the value of each state acts on a rate's slope for the whole time, however small the rate.
                let relative = 64.0 * Estimate.Roundoff + (if found.IsRelative then 0.0 else found.SlopeError)

                if values[step] * horizon.Time < 1.0 then
                    adjoint.Noise[step] <- adjoint.Noise[step] + relative * horizon.Time * size

                byPace <- byPace + values[step] * slope

        Tape.credit time (if horizon.Time > 0.0 then byPace / horizon.Time else nan) found.Error adjoint

    { Value = value
      Error = found.Error * size
      Adjoint = adjoint
      Blur = found.SlopeError * size
      Proof = Proof.Estimated
      Solvers = [ found.Solver ] },
    (if adjoint.IsSome then Array.map (Array.get found.StartSlopes) region.Starts else [||]),
    found.Occupancy

/// `steps` are the reward's, by state.
let rewardOverTime (time: int, cumulative: bool) (steps: int[]) (setting: Setting) : Measure =
    let region = Region.whole setting.Starts setting.Prepared

    fromInitial setting (fun solving values chances adjoint ->
        let outcome, slopes, occupancy =
            over solving values (time, cumulative) (Array.map (Array.get values) steps) chances adjoint region

        adjoint |> Option.iter (fun own -> Region.creditRewards steps occupancy (1.0, 0.0) own region)
        outcome, slopes)

/// The reward earned before the goal is first reached. Infinite if it may never be.
let rewardBefore (goal: bool[]) (steps: int[]) (setting: Setting) : Measure =
    let region =
        Region.create
            1
            (fun state -> if goal[state] then 0 else -1)
            (Some setting.TapeSize)
            setting.Starts
            setting.Prepared.Chain

    let states = region.Prepared.Chain.States

    let certain =
        Sparse.spread (Array.init states ((=) 0)) (Array.create states true) region.Prepared.Reverse.Value
        |> Array.forall id

    if certain then
        fromInitial setting (fun solving values chances adjoint ->
            let reward = Region.vector (fun _ -> 0.0) (fun state -> values[steps[state]]) region
            let solved = Passage.solve solving values chances [ reward ] region
            adjoint |> Option.iter (fun own -> Region.creditRewards steps solved.Times (1.0, 0.0) own region)
            solved.Total reward adjoint)
    else
        fun _ _ _ -> { Outcome.exactly infinity None with Solvers = [ "inspection" ] }

/// The chance of `hold U goal` within the time of the step `span`, or ever; or, if `negated`, of its opposite.
let private reach
    (hold: bool[], goal: bool[], negated: bool)
    (span: int option)
    (starts: int[])
    (setting: Setting)
    : Stage =
    let hopeful = Sparse.spread goal hold setting.Prepared.Reverse.Value
    // Sink 0 is the restart, 1 the goal, and 2 wherever the goal is out of reach.
    let sinkOf (state: int) =
        if goal[state] then 1
        elif hopeful[state] then -1
        else 2

    let region =
        Region.create 3 sinkOf (if span.IsNone then Some setting.TapeSize else None) starts setting.Prepared.Chain

    let reward =
        Region.vector
            (fun sink -> if sink = (if negated then 2 else 1) then 1.0 else 0.0)
            (fun _ -> if negated && span.IsSome then 1.0 else 0.0)
            region

    fun solving values chances adjoint ->
        match span with
        | None -> (Passage.solve solving values chances [ reward ] region).Total reward adjoint
        | Some time ->
            let outcome, slopes, _ = over solving values (time, false) reward chances adjoint region
            outcome, slopes

/// Waits in a region with one sink for the time of the step `time`. `later` starts from the states where that ends.
let private after (time: int) (waiting: Region) (later: Lazy<Stage>) : Stage =
    fun solving values chances adjoint ->
        let horizon =
            { Time = timeOf values time
              Cumulative = false
              Start = startIn waiting chances
              Reward = null
              WithGradient = false }

        let first = Transient.evolve solving horizon values waiting.Prepared
        let arrived = first.Occupancy[1..]

        let second, worth =
            if Array.exists (fun chance -> chance > 0.0) arrived then
                later.Value solving values arrived adjoint
            else
                Outcome.exactly 0.0 adjoint, Array.zeroCreate arrived.Length
        // Uniformisation gets even the smallest probabilities right; implicit steps, only their sum.
        let error = first.Error * (if first.IsRelative then second.Value else Array.sum chances)

        let outcome =
            { second with
                Error = second.Error + error
                Solvers = List.distinct (first.Solver :: second.Solvers) }

        if adjoint.IsNone then
            outcome, [||]
        else
            let back, slopes, _ =
                over solving values (time, false) (Array.append [| 0.0 |] worth) chances adjoint waiting

            { outcome with Blur = outcome.Blur + back.Blur + error }, slopes

/// The chance of passing some legs in turn. A leg holds to some states for the time of a step, which may be zero.
let passing (legs: (bool[] * int) list) (setting: Setting) : Measure =
    let arrival: Stage =
        fun _ _ chances adjoint ->
            let value = Array.sum chances

            { Outcome.exactly value adjoint with
                Error = float chances.Length * Estimate.Roundoff * value },
            (if adjoint.IsSome then Array.create chances.Length 1.0 else [||])

    let rec from (starts: int[]) (rest: (bool[] * int) list) =
        match rest with
        | [] -> arrival
        | (hold, time) :: others ->
            let region = Region.create 1 (fun state -> if hold[state] then -1 else 0) None starts setting.Prepared.Chain
            after time region (lazy (from region.Original others))

    fromInitial setting (from setting.Starts legs)

/// `hold U[from, from + span] goal`, or its opposite, for which `hold` must be everywhere. Times are steps of the tape.
let until (hold: bool[], goal: bool[], negated: bool) (from: int, span: int option) (setting: Setting) : Measure =
    if from = Tape.Zero then
        fromInitial setting (reach (hold, goal, negated) span setting.Starts setting)
    else
        let waiting =
            Region.create 1 (fun state -> if hold[state] then -1 else 0) None setting.Starts setting.Prepared.Chain

        let atOnce = lazy (fromInitial setting (reach (hold, goal, negated) span setting.Starts setting))
        let later = lazy (reach (hold, goal, negated) span waiting.Original setting)

        let atOneTime: Stage =
            fun solving values chances adjoint ->
                let reward =
                    Region.vector (fun _ -> 0.0) (fun state -> if goal[state] <> negated then 1.0 else 0.0) waiting

                let outcome, slopes, _ = over solving values (from, false) reward chances adjoint waiting
                outcome, slopes

        let delayed = fromInitial setting (if span = Some Tape.Zero then atOneTime else after from waiting later)

        fun solving values withGradient ->
            if values[from] = 0.0 then
                let outcome = atOnce.Value solving values withGradient
                outcome.Adjoint |> Option.iter (Tape.credit from nan 0.0)
                outcome
            else
                delayed solving values withGradient
