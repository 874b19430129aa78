// Exact elimination of a Petri net's vanishing markings, without subtraction, as in GTH elimination.
namespace Sojourn.Core.Petri

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// Removes vanishing markings: those where an immediate transition is enabled, and no time passes.
/// `immediate` gives the markings that one leads to at once, each with the step of its weight; none if it is tangible.
[<Sealed>]
type internal Vanishing(tape: TapeWriter, describe: uint64[] -> string, immediate: uint64[] -> (uint64[] * int)[]) =
    let known = Dictionary<uint64[], (uint64[] * int)[]>(Tuples.wordComparer)

    /// The markings reached without time passing, numbered from the start, and the weights between them.
    let gather (start: uint64[]) =
        let markings = List [ start ]
        let numbers = Dictionary<uint64[], int>(Tuples.wordComparer)
        let rows = List<Dictionary<int, int>>()
        numbers[start] <- 0

        while rows.Count < markings.Count do
            if markings.Count > 200_000 then
                let cause = $"immediate transitions lead from {describe start} to more than 200,000 markings"

                Refuse.because (
                    Fault.LimitReached(cause, "Bound them, or give them priorities so that they fire in one order")
                )

            let row = Dictionary<int, int>()

            for target, weight in immediate markings[rows.Count] do
                if numbers.TryAdd(target, markings.Count) then markings.Add target
                row[numbers[target]] <- tape.Add(row.GetValueOrDefault(numbers[target], Tape.Zero), weight)

            rows.Add row

        markings, rows

    /// Eliminates the vanishing markings, the latest first, without subtraction: a loop back is dropped, and the other
    /// weights are divided by their sum.
    let resolve (start: uint64[]) =
        let markings, rows = gather start
        let sources = Array.init rows.Count (fun _ -> List<int>())
        rows |> Seq.iteri (fun from row -> row.Keys |> Seq.iter (fun target -> sources[target].Add from))
        let mutable chances = [||]

        for marking in rows.Count - 1 .. -1 .. 0 do
            if rows[marking].Count > 0 then
                let onward =
                    [| for KeyValue(target, weight) in rows[marking] do
                           if target <> marking then target, weight |]

                if onward.Length = 0 then
                    let cause = $"immediate transitions fire for ever from the marking {describe markings[marking]}"

                    Refuse.because (
                        Fault.Malformed(cause, "Give the loop a way out, or make one of its transitions timed")
                    )

                let total = onward |> Array.fold (fun sum (_, weight) -> tape.Add(sum, weight)) Tape.Zero
                chances <- onward |> Array.map (fun (target, weight) -> target, tape.Divide(weight, total))

                for source in sources[marking] |> Seq.filter (fun source -> source < marking) |> Array.ofSeq do
                    let row = rows[source]
                    let entering = row[marking]
                    row.Remove marking |> ignore

                    for target, chance in chances do
                        if not (row.ContainsKey target) then sources[target].Add source

                        row[target] <-
                            tape.Add(row.GetValueOrDefault(target, Tape.Zero), tape.Multiply(entering, chance))

        chances |> Array.map (fun (target, chance) -> markings[target], chance)

    /// The tangible markings that a vanishing one ends in, each with the step of its probability.
    member _.Ends(marking: uint64[]) : (uint64[] * int)[] =
        if not (known.ContainsKey marking) then
            if known.Count > 500_000 then known.Clear()
            known[marking] <- resolve marking

        known[marking]
