/// What a chain earns before it leaves a region. The region is restarted each time that it is left, which makes this a
/// long-run question: mean times near 1e29 are then never subtracted, and an iteration need not wait for a rare exit.
module internal Sojourn.Core.Markov.Passage

open Sojourn.Core.Expressions

[<NoEquality; NoComparison>]
type Solved =
    {
        /// The expected time in each state; for a sink other than 0, the chance of leaving by it.
        Times: float[]
        /// Relative.
        Error: float
        /// For one of the rewards: its expected total, and the derivative of that by each starting probability.
        Total: float[] -> Adjoint option -> Outcome * float[]
    }

/// Credits each move's rate with the weight of its source times the rise of the potentials along it.
let creditMoves (chain: Sparse) (weights: float[]) (factor: float) (potentials: Potentials) (adjoint: Adjoint) : unit =
    for state in 0 .. chain.States - 1 do
        for move in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
            if chain.Rate[move] < adjoint.Slope.Length then
                Tape.credit
                    chain.Rate[move]
                    (factor * weights[state] * potentials.Rise(chain, state, move))
                    potentials.Error
                    adjoint

/// The region must restart at rates numbered from the end of `values`, and be left for certain.
let solve (solving: Solving) (values: float[]) (start: float[]) (rewards: float[] list) (region: Region) : Solved =
    let chain = region.Prepared.Chain
    let restarts = Region.vector (fun sink -> if sink = 0 then 1.0 else 0.0) (fun _ -> 0.0) region
    // A start that has underflowed must not cut its states off.
    let rates = Array.append values (start |> Array.map (max 1e-270))
    let equilibrium = Equilibrium.solve solving (restarts :: rewards) rates region.Prepared
    let cycles = equilibrium.Distribution[0]

    if not (cycles > 1e-290) then
        Sojourn.Core.Refuse.because (
            Sojourn.Core.Fault.LimitReached(
                "a mean time is beyond 1e290",
                "Ask for other measures with --measure, or use a larger unit of time"
            )
        )

    let times = equilibrium.Distribution |> Array.map (fun chance -> chance / cycles)

    let total (reward: float[]) (adjoint: Adjoint option) =
        let value, size = Vectors.dot times reward, Vectors.size times reward

        let outcome =
            { Value = value
              Error = 2.0 * equilibrium.Error * size
              Adjoint = adjoint
              Blur = 0.0
              Proof = Proof.Estimated
              Solvers = [ equilibrium.Solver ] }

        match adjoint with
        | None -> outcome, [||]
        | Some adjoint ->
            // Scaled to the restarted chain's own size, and back after.
            let potentials =
                equilibrium.Potentials (reward |> Array.mapi (fun i own -> own - value * restarts[i])) (cycles * size)

            creditMoves chain times 1.0 potentials adjoint
            let fromStart = ref -1

            let slope (start: int) =
                if start <> 0 then fromStart.Value <- fromStart.Value + 1
                if start = 0 then 0.0 else potentials.Rise(chain, 0, fromStart.Value)

            { outcome with Blur = potentials.Error * size }, Array.map slope region.Starts

    { Times = times; Error = 2.0 * equilibrium.Error; Total = total }
