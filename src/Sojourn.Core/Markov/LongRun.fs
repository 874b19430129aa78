/// Long-run mean rewards from the initial distribution, whatever the closed classes.
module internal Sojourn.Core.Markov.LongRun

open Sojourn.Core.Expressions

[<NoEquality; NoComparison>]
type Classes =
    {
        Closed: Region[]
        /// With more than one, the way into them: sink k + 1 is class k.
        Entry: Region option
    }

let classes (tapeSize: int) (starts: int[]) (prepared: Prepared) : Classes =
    let chain = prepared.Chain
    let everywhere = Array.create chain.States true
    let isFirst = Array.zeroCreate<bool> chain.States
    isFirst[0] <- true

    // A search back from the one initial state is much quicker than finding the classes.
    if
        starts = [| 0 |]
        && not (Array.contains false (Sparse.spread isFirst everywhere prepared.Reverse.Value))
    then
        { Closed = [| Region.whole starts prepared |]; Entry = None }
    else
        let classOf, count = Sparse.closedClasses chain
        let members = Array.init count (fun _ -> ResizeArray<int>())
        let local = Array.zeroCreate<int> chain.States

        for state, own in Array.indexed classOf do
            if own >= 0 then
                local[state] <- members[own].Count
                members[own].Add state

        let closed (states: ResizeArray<int>) =
            let writer = SparseWriter 0

            for state in states do
                for move in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
                    writer.Add(local[chain.Target[move]], chain.Rate[move])

                writer.EndRow()

            { Prepared = Prepared.create (writer.Finish())
              Sinks = 0
              Original = states.ToArray()
              Starts = [||] }

        let sinkOf (state: int) =
            if classOf[state] < 0 then -1 else classOf[state] + 1

        { Closed = Array.map closed members
          Entry =
            if count = 1 then
                None
            else
                Some(Region.create (count + 1) sinkOf (Some tapeSize) starts chain) }

[<NoEquality; NoComparison>]
type Solved =
    {
        /// For each closed class, its probability and its own long run.
        Parts: (float * Equilibrium)[]
        /// The error of the whole distribution.
        Error: float
        /// For one of the rewards, and whether to find its derivatives.
        Mean: int[] -> bool -> Outcome
    }

/// `rewards` hold a step for each state.
let solve (solving: Solving) (values: float[]) (initial: int[]) (rewards: int[] list) (classes: Classes) : Solved =
    let within (region: Region) (steps: int[]) =
        Region.vector float (fun state -> values[steps[state]]) region

    let equilibria =
        classes.Closed
        |> Array.map (fun region -> Equilibrium.solve solving (List.map (within region) rewards) values region.Prepared)

    let means (steps: int[]) =
        (classes.Closed, equilibria)
        ||> Array.map2 (fun region own -> Vectors.dot own.Distribution (within region steps))

    let onEntry (region: Region) (own: float[]) =
        Region.vector (fun sink -> if sink = 0 then 0.0 else own[sink - 1]) (fun _ -> 0.0) region

    let entry =
        classes.Entry
        |> Option.map (fun region ->
            region,
            Passage.solve
                solving
                values
                (Array.map (Array.get values) initial)
                (List.map (means >> onEntry region) rewards)
                region)

    let chance (k: int) =
        entry |> Option.fold (fun _ (_, solved) -> solved.Times[k + 1]) 1.0

    let mean (steps: int[]) (withGradient: bool) =
        let adjoint = if withGradient then Some(Tape.adjoint values.Length) else None
        let own = means steps
        let mutable error, blur = 0.0, 0.0

        for k, region in Array.indexed classes.Closed do
            let reward, equilibrium = within region steps, equilibria[k]
            let size = Vectors.size equilibrium.Distribution reward
            // A probability may also have underflowed.
            error <-
                error
                + chance k
                  * (equilibrium.Error * size
                     + Packed.Least * (reward |> Array.fold (fun most rate -> max most (abs rate)) 0.0))

            if withGradient then
                let potentials = equilibrium.Potentials (reward |> Array.map (fun rate -> rate - own[k])) size
                Passage.creditMoves region.Prepared.Chain equilibrium.Distribution (chance k) potentials adjoint.Value
                Region.creditRewards steps equilibrium.Distribution (chance k, equilibrium.Error) adjoint.Value region
                blur <- blur + chance k * potentials.Error * size

        let solvers = equilibria |> Array.map _.Solver |> Array.distinct |> List.ofArray

        match entry with
        | None ->
            { Value = own[0]
              Error = error
              Adjoint = adjoint
              Blur = blur
              Proof = Proof.Estimated
              Solvers = solvers }
        | Some(region, solved) ->
            let outcome, slopes = solved.Total (onEntry region own) adjoint
            slopes |> Array.iteri (fun k slope -> Tape.credit initial[k] slope 0.0 adjoint.Value)

            { outcome with
                Error = outcome.Error + error
                Blur = outcome.Blur + blur
                Solvers = List.distinct (outcome.Solvers @ solvers) }

    { Parts = equilibria |> Array.mapi (fun k own -> chance k, own)
      Error =
        (equilibria |> Array.map _.Error |> Array.max)
        + (entry |> Option.fold (fun _ (_, solved) -> solved.Error) 0.0)
      Mean = mean }
