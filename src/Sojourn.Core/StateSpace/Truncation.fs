namespace Sojourn.Core.StateSpaces

open System
open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions

/// Makes states absorbing, so that the explorer goes no further: those where a question is settled, and those that are too unlikely
/// to matter. Nothing here bounds an error. The probability of reaching a state that was cut off does (finite state projection).
[<RequireQualifiedAccess>]
module internal Truncation =
    /// Whether a condition holds in the packed state at an index.
    let holds (dynamics: Dynamics) (condition: Term) : uint64[] -> int -> bool =
        let memo =
            Memo(dynamics.Layout, Term.support [ condition ], fun values -> ref (Term.evaluate values condition = 1.0))

        fun words at -> memo.At(words, at).Value

    /// With no transitions out of the states where `isAbsorbing` holds.
    let absorbing (isAbsorbing: uint64[] -> int -> bool) (dynamics: Dynamics) : Dynamics =
        { dynamics with
            RequireFinite = ignore
            Expand =
                Action<_, _, _>(fun words at moves ->
                    if not (isAbsorbing words at) then
                        dynamics.Expand.Invoke(words, at, moves)) }

    /// Picks up to `count` states by Dijkstra's algorithm, those with the likeliest paths from the start first, and gives the test for
    /// them. A path's weight is the product of its jump probabilities, less where it has more jumps than fit in the `time`.
    let likeliest
        (control: Control)
        (tape: TapeWriter)
        (count: int, mostMet: int)
        (time: float)
        (dynamics: Dynamics)
        : uint64[] -> int -> bool =
        let words, index, moves = dynamics.Layout.Words, StateIndex dynamics.Layout, Moves dynamics.Layout.Words
        // The queue holds a state and its number of jumps, by the negative logarithm of its weight.
        let pending, best, picked = PriorityQueue<struct (int * int), float>(), List<float>(), HashSet<int>()

        let numbered (states: uint64[]) (length: int) =
            let numbers = Array.zeroCreate<int> length
            index.Number(states, length, numbers)
            numbers

        let offer (state: int) (jumps: int) (cost: float) =
            if state = best.Count then best.Add infinity

            if cost < best[state] then
                best[state] <- cost
                pending.Enqueue(struct (state, jumps), cost)

        for state, chance in dynamics.Initial.Value do
            offer (Array.head (numbered state 1)) 0 -(log (tape.Value chance))

        while pending.Count > 0 && picked.Count < count && index.Count < mostMet do
            let struct (state, jumps) = pending.Dequeue()

            if picked.Add state then
                if picked.Count % 4096 = 0 then
                    Control.report "Finding the likeliest states" (float picked.Count / float count) control

                moves.Clear()
                dynamics.Expand.Invoke(index.States, state * words, moves)
                let rates = Array.init moves.Count (fun move -> tape.Value moves.Rates[move])
                let exit = Array.sum rates
                let inTime = max 1e-300 (min 1.0 (exit * time / float (jumps + 1)))

                let targets, cost = numbered moves.Targets moves.Count, best[state] - log inTime

                for move in 0 .. moves.Count - 1 do
                    offer targets[move] (jumps + 1) (cost - log (rates[move] / exit))

        // Far fewer than were met, and so quicker to look among.
        let kept = StateIndex dynamics.Layout

        let states =
            picked |> Seq.collect (fun state -> ArraySegment(index.States, state * words, words)) |> Array.ofSeq

        kept.Number(states, picked.Count, Array.zeroCreate picked.Count)
        fun source at -> kept.Find(source, at) >= 0
