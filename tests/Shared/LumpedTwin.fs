/// The measures of a small chain, in floats and without subtraction. It shares no code with the product.
module Sojourn.Testing.LumpedTwin

open System.Collections.Generic

/// States are lists of counts, and it starts where all are 0.
[<NoEquality; NoComparison>]
type Twin =
    { Counts: int
      Next: (string -> float) -> int list -> (int list * float) list
      IsDown: int list -> bool }

let private explore (twin: Twin) value =
    let states, numbers = List [ List.replicate twin.Counts 0 ], Dictionary<int list, int>()
    let moves = List<int * int * float>()
    numbers[states[0]] <- 0
    let mutable source = 0

    while source < states.Count do
        for target, rate in twin.Next value states[source] |> List.filter (fun (_, rate) -> rate > 0.0) do
            if numbers.TryAdd(target, states.Count) then states.Add target
            moves.Add((source, numbers[target], rate))

        source <- source + 1

    states.ToArray(), moves.ToArray()

/// By state reduction. The result is in proportion to the steady state.
let private weights (count: int) (moves: (int * int * float)[]) =
    let rates = Array.init count (fun _ -> Array.zeroCreate<float> count)
    moves |> Array.iter (fun (a, b, rate) -> rates[a][b] <- rates[a][b] + rate)

    for last in count - 1 .. -1 .. 1 do
        let exit = Array.sum rates[last].[.. last - 1]

        for a in 0 .. last - 1 do
            if rates[a][last] > 0.0 then
                rates[a][last] <- rates[a][last] / exit

                for b in 0 .. last - 1 do
                    rates[a][b] <- rates[a][b] + rates[a][last] * rates[last][b]

    let found = Array.create count 1.0

    for state in 1 .. count - 1 do
        found[state] <- Seq.sum (Seq.init state (fun a -> found[a] * rates[a][state]))

    found

/// The probabilities at a time, from a power series over short spans.
let private evolve (count: int) (moves: (int * int * float)[]) (time: float) =
    let exits = Array.zeroCreate<float> count
    moves |> Array.iter (fun (a, _, rate) -> exits[a] <- exits[a] + rate)
    let pace = Array.max exits
    let spans = int (ceil (pace * time / 200.0))
    let span = time / float spans

    let advance (start: float[]) _ =
        let sum = Array.copy start
        let mutable term = start

        for order in 1 .. 60 + int (2.0 * pace * span) do
            let before, factor = term, span / float order
            let next = Array.init count (fun state -> before[state] * (pace - exits[state]) * factor)

            for a, b, rate in moves do
                next[b] <- next[b] + before[a] * rate * factor

            Array.iteri (fun state chance -> sum[state] <- sum[state] + chance) next
            term <- next

        sum |> Array.map (fun chance -> chance * exp (-pace * span))

    List.fold advance (Array.init count (fun state -> if state = 0 then 1.0 else 0.0)) [ 1..spans ]

/// The function from a measure's name to its value. "reward:loss" is the mean of the first count.
let measures (twin: Twin) (time: float) (value: string -> float) =
    let states, moves = explore twin value
    let isDown, count = Array.map twin.IsDown states, states.Length

    let mass holds (chances: float[]) =
        Seq.sum (Seq.init count (fun state -> if holds isDown[state] then chances[state] else 0.0))

    let failing (chances: float[]) =
        moves
        |> Array.sumBy (fun (a, b, rate) -> if isDown[b] && not isDown[a] then chances[a] * rate else 0.0)

    let steady, whileUp = lazy (weights count moves), moves |> Array.filter (fun (a, _, _) -> not isDown[a])

    function
    | "unavailability" -> mass id steady.Value / Array.sum steady.Value
    | "failure-frequency" -> failing steady.Value / Array.sum steady.Value
    | "mtbf" -> mass not steady.Value / failing steady.Value
    | "mdt" -> mass id steady.Value / failing steady.Value
    | "reward:loss" ->
        Array.sum (Array.map2 (fun (state: int list) chance -> float state.Head * chance) states steady.Value)
        / Array.sum steady.Value
    | "mttf" ->
        let restarted =
            weights
                count
                (Array.append
                    whileUp
                    [| for state in 0 .. count - 1 do
                           if isDown[state] then state, 0, 1.0 |])

        mass not restarted / mass id restarted
    | "unreliability" -> mass id (evolve count whileUp time)
    | "point-unavailability" -> mass id (evolve count moves time)
    | other -> failwith $"there is no {other}"
