namespace Sojourn.Core.Markov

open System
open Sojourn.Core

/// Which solvers may be used, and what they must reach.
[<NoEquality; NoComparison>]
type internal Solving =
    {
        Control: Control
        /// The relative error at which an iteration may stop.
        Tolerance: float
        /// The relative error that any rate, reward, time or starting probability already has.
        InputError: float
        /// Bytes.
        Memory: float
        Solver: Solver
        /// Two long-run distributions of one chain at nearby rates, for its iteration to start from.
        Nearby: (Sparse * float[] * float[]) option
    }

/// A chain with what its solvers find out once, whatever its rates.
[<NoEquality; NoComparison>]
type internal Prepared =
    {
        Chain: Sparse
        /// The variables of its states, where they are known.
        Space: StateSpace option
        Reverse: Lazy<Sparse>
        Into: Lazy<Packed>
        OutOf: Lazy<Packed>
        /// The last few orders of elimination, by last state, slots and work. Each depends on its key alone.
        Plans: Collections.Concurrent.ConcurrentDictionary<int * float * float, Ordering.Plan option>
    }

/// A solution g of Q g = -reward.
[<NoEquality; NoComparison>]
type internal Potentials =
    {
        Values: float[]
        /// g at each move's target less g at its source; null where plain subtraction will do.
        Rises: float[]
        /// The error of the flows times the rises, over the size of the result.
        Error: float
    }

    member this.Rise(chain: Sparse, state: int, move: int) : float =
        if isNull this.Rises then
            this.Values[chain.Target[move]] - this.Values[state]
        else
            this.Rises[move]

/// The long run of a chain with one closed class.
[<NoEquality; NoComparison>]
type internal Equilibrium =
    {
        Distribution: float[]
        /// Relative.
        Error: float
        Solver: string
        /// For a reward of mean zero, and the size of the result that it goes into.
        Potentials: float[] -> float -> Potentials
    }

[<RequireQualifiedAccess>]
module internal Solving =
    let defaults (control: Control) : Solving =
        { Control = control
          Tolerance = 1e-9
          InputError = Estimate.Roundoff
          Memory = 4096.0 * 1048576.0
          Solver = Solver.Auto
          Nearby = None }

[<RequireQualifiedAccess>]
module internal Prepared =
    let private onThreads (threads: int) (chain: Sparse) : Prepared =
        let reverse = lazy (Sparse.reverse threads chain)

        { Chain = chain
          Space = None
          Reverse = reverse
          Into = lazy (Packed.create reverse.Value)
          OutOf = lazy (Packed.create chain)
          Plans = Collections.Concurrent.ConcurrentDictionary(1, 1) }

    let create (chain: Sparse) : Prepared = onThreads 1 chain

    let ofSpace (control: Control) (space: StateSpace) : Prepared =
        { onThreads (Control.threads control) space.Chain with Space = Some space }

    /// An order of elimination, if one takes at most `work` multiplications and fits in memory.
    let plan (solving: Solving) (work: float) (last: int) (prepared: Prepared) : Ordering.Plan option =
        // A slot has two factors, a difference and, for a while, two indices. Each costs about as much as 30 multiplications.
        let slots = min (solving.Memory / 32.0) (work / 30.0)

        if prepared.Plans.Count > 1 + 100_000 / prepared.Chain.States then
            prepared.Plans.Clear()

        prepared.Plans.GetOrAdd(
            (last, slots, work),
            fun _ ->
                Ordering.plan solving.Control { Slots = slots; Work = work } last prepared.Chain prepared.Reverse.Value
        )

    /// The rounding error of an elimination or a product of positive terms over so many states.
    let rounding (states: int) : float =
        Estimate.Roundoff * (16.0 + 4.0 * sqrt (float states))

/// Eliminates where that is cheap, iterates where it is not, and falls back from either on the other.
[<RequireQualifiedAccess>]
module internal Equilibrium =
    /// Multiplications, or moves swept: some minutes' work.
    [<Literal>]
    let MostWork = 4e11

    /// Where a short walk from state 0 spends most of its later time. Ending the elimination there keeps every ratio of
    /// probabilities from overflowing.
    let private likelyState (rates: float[]) (exits: float[]) (chain: Sparse) : int =
        let generator = Generator Seed.standard
        let steps = min 50_000 (20 * chain.States)
        let spent = Array.zeroCreate<float> chain.States
        let mutable state = 0
        let mutable best = 0

        for step in 1..steps do
            if 2 * step > steps then
                spent[state] <- spent[state] + 1.0 / exits[state]
                if spent[state] > spent[best] then best <- state

            let rate (move: int) = rates[chain.Rate[move]]
            state <- chain.Target[generator.Pick(chain.Offset[state], chain.Offset[state + 1], exits[state], rate)]

        best

    let private ofFactors
        (solving: Solving)
        (rates: float[])
        (chain: Sparse)
        (factors: Elimination.Factors)
        (weights: float[])
        : Equilibrium =
        let total = Array.sum weights
        let distribution = weights |> Array.map (fun weight -> weight / total)
        let error = Prepared.rounding chain.States

        { Distribution = distribution
          Error = error
          Solver = "elimination"
          Potentials =
            fun reward scale ->
                let values, rises =
                    Elimination.earnings solving.Control reward (distribution, scale) rates chain factors

                { Values = values; Rises = rises; Error = error + 2e4 * Estimate.Roundoff } }

    let rec private eliminate
        (solving: Solving)
        (work: float)
        (rates: float[])
        (prepared: Prepared)
        (tries: int)
        (last: int)
        : Equilibrium option =
        Prepared.plan solving work last prepared
        |> Option.bind (fun plan ->
            let factors = Elimination.factor solving.Control 0.0 rates prepared.Chain plan

            let weights =
                Elimination.occupancy
                    (Array.init plan.State.Length (fun state -> if state = last then 1.0 else 0.0))
                    factors
            // A state that the chain all but never leaves for the last one should have been last itself.
            let deeper (position: int) =
                factors.Exit[position] < 1e-280 || not (weights[plan.State[position]] < 1e280)

            match seq { plan.State.Length - 2 .. -1 .. 0 } |> Seq.tryFind deeper with
            | None -> Some(ofFactors solving rates prepared.Chain factors weights)
            | Some position ->
                if tries > 0 then
                    eliminate solving work rates prepared (tries - 1) plan.State[position]
                else
                    None)

    let private unsolved (what: string) (states: int) (error: float) : 'T =
        let reached =
            if error < 1.0 then
                $"got no nearer than {Numeral.rounded 1 error}"
            else
                "did not converge"

        let cause =
            $"no method finds the {what} of this chain of {Numeral.count (int64 states)} states: iteration {reached}, and elimination does not fit"

        Refuse.because (
            Fault.LimitReached(
                cause,
                "Raise --memory or --tolerance, leave --solver on auto, or make the model smaller or less stiff"
            )
        )

    let private solveSeveral
        (solving: Solving)
        (probes: float[] list)
        (rates: float[])
        (prepared: Prepared)
        : Equilibrium =
        let chain = prepared.Chain
        let exits = Sparse.exitRates rates chain
        let likely = likelyState rates exits chain

        let direct (work: float) =
            if solving.Solver = Solver.Iteration then
                None
            else
                eliminate solving work rates prepared 3 likely

        let thorough = lazy (direct MostWork)
        let nearest = ref infinity
        // Before the elimination is tried, an iteration gets about the time that a middling one would take.
        let brief, patient = 20.0 * sqrt (float chain.States), min 1e5 (MostWork / 4.0 / float chain.Moves)

        let explored = Numbering.unchanged prepared.Into prepared.OutOf

        let sorted =
            lazy
                (prepared.Space
                 |> Option.bind (SweepOrder.choose solving.Control likely (rates, exits))
                 |> Option.map (Numbering.ofOrder solving.Control (chain, prepared.Reverse)))

        let attempt
            (run: Iteration.Scheme * float * float -> Numbering -> Iteration.Outcome)
            (tolerance: float)
            (scheme: Iteration.Scheme, sweeps: float, numbering: Numbering)
            =
            let outcome = run (scheme, tolerance, sweeps) numbering
            nearest.Value <- min nearest.Value outcome.Error

            if outcome.Error <= tolerance then
                Some { outcome with Vector = numbering.ByState outcome.Vector }
            else
                None

        let inTurn
            (iterate: Iteration.Scheme * float * Numbering -> 'T option)
            (eliminated: Equilibrium -> 'T)
            (what: string)
            =
            nearest.Value <- infinity

            let quickly (numbering: Numbering) =
                iterate (Iteration.plain, min brief patient, numbering)

            (if thorough.IsValueCreated && thorough.Value.IsSome then
                 None
             else
                 quickly (defaultArg sorted.Value explored))
            |> Option.orElseWith (fun () -> thorough.Value |> Option.map eliminated)
            |> Option.orElseWith (fun () -> if sorted.Value.IsSome then quickly explored else None)
            |> Option.orElseWith (fun () -> iterate (Iteration.damped, patient, explored))
            |> Option.defaultWith (fun () -> unsolved what chain.States nearest.Value)

        let iterated (outcome: Iteration.Outcome) =
            let potentials (reward: float[]) (scale: float) =
                let run settings (numbering: Numbering) =
                    Iteration.potentials
                        solving.Control
                        settings
                        (numbering.ByPlace reward, scale)
                        (numbering.ByPlace outcome.Vector)
                        rates
                        (numbering.ByPlace exits)
                        numbering.OutOf.Value

                let found (own: Iteration.Outcome) =
                    { Values = own.Vector; Rises = null; Error = own.Error + outcome.Error }

                if scale = 0.0 then
                    { Values = Array.zeroCreate chain.States; Rises = null; Error = 0.0 }
                else
                    inTurn
                        (attempt run (100.0 * solving.Tolerance) >> Option.map found)
                        (fun exact -> exact.Potentials reward scale)
                        "derivatives"

            { Distribution = outcome.Vector
              Error = outcome.Error + Prepared.rounding chain.States
              Solver = $"{outcome.Sweeps} Gauss-Seidel sweeps from each of two starts"
              Potentials = potentials }

        let run settings (numbering: Numbering) =
            let nearby =
                solving.Nearby
                |> Option.filter (fun (own, _, _) -> obj.ReferenceEquals(own, chain))
                |> Option.map (fun (_, first, second) -> numbering.ByPlace first, numbering.ByPlace second)

            Iteration.stationary
                solving.Control
                settings
                (List.map numbering.ByPlace probes)
                (numbering.Place likely, nearby)
                rates
                (numbering.ByPlace exits)
                numbering.Into.Value

        if solving.Solver = Solver.Elimination then
            thorough.Value |> Option.defaultWith (fun () -> unsolved "long run" chain.States infinity)
        else
            (if chain.States <= 12_000 then direct 1e9 else None)
            |> Option.defaultWith (fun () ->
                inTurn (attempt run solving.Tolerance >> Option.map iterated) id "long run")

    /// State 0 must lie in the closed class. `probes` are rewards whose means must be accurate however small they are.
    let solve (solving: Solving) (probes: float[] list) (rates: float[]) (prepared: Prepared) : Equilibrium =
        if prepared.Chain.Offset[1] > 0 then
            solveSeveral solving probes rates prepared
        else
            let states = prepared.Chain.States

            { Distribution = Array.init states (fun state -> if state = 0 then 1.0 else 0.0)
              Error = 0.0
              Solver = "inspection"
              Potentials = fun _ _ -> { Values = Array.zeroCreate states; Rises = null; Error = 0.0 } }
