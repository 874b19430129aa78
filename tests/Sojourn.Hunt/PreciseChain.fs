/// Small chains in 150 digits, as matrices of rates whose diagonals are ignored. Each gives the answer from state 0.
module Sojourn.Hunt.PreciseChain

let create (size: int) (transitions: (int * int * Precise) list) =
    let rates = Array.init size (fun _ -> Array.create size Precise.Zero)

    for from, target, rate in transitions do
        if from <> target then
            rates[from][target] <- rates[from][target] + rate

    rates

let stoppedIn (isStop: int -> bool) (rates: Precise[][]) =
    rates
    |> Array.mapi (fun state row -> if isStop state then Array.create row.Length Precise.Zero else row)

/// So slow that no float can tell it from zero, even after the longest wait that the families have.
let private discount = Precise.timesPowerOfTwo -40_000 Precise.One

/// The discounted total of a reward. States are removed from the last down.
let private discounted (reward: Precise[]) (given: Precise[][]) =
    let rates, earned, leaks = Array.map Array.copy given, Array.copy reward, Array.create reward.Length discount

    for gone in reward.Length - 1 .. -1 .. 1 do
        let onward =
            [ for j in 0 .. gone - 1 do
                  if not rates[gone].[j].IsZero then j ]

        let exit = leaks[gone] + List.sumBy (Array.get rates[gone]) onward

        for i in 0 .. gone - 1 do
            if not rates[i].[gone].IsZero then
                let share = rates[i][gone] / exit
                earned[i] <- earned[i] + share * earned[gone]
                leaks[i] <- leaks[i] + share * leaks[gone]

                for j in onward do
                    rates[i][j] <- rates[i][j] + share * rates[gone][j]

    earned[0] / leaks[0]

let longRun (reward: Precise[]) (rates: Precise[][]) = discount * discounted reward rates

let before (isGoal: int -> bool) (reward: Precise[]) (rates: Precise[][]) =
    discounted
        (reward |> Array.mapi (fun state own -> if isGoal state then Precise.Zero else own))
        (stoppedIn isGoal rates)

/// The potential of a state in an irreducible chain, with a long-run mean of zero. It is the total of the centred reward
/// before state 0, less the mean of those totals.
let potential (state: int) (reward: Precise[]) (rates: Precise[][]) =
    let mean = longRun reward rates

    let total (start: int) =
        let swap (i: int) =
            if i = 0 then start
            elif i = start then 0
            else i

        let swapped = Array.init rates.Length (fun i -> Array.init rates.Length (fun j -> rates[swap i][swap j]))
        before (fun i -> swap i = 0) (Array.init rates.Length (fun i -> reward[swap i] - mean)) swapped

    total state - longRun (Array.init rates.Length total) rates

let private times (a: Precise[][]) (b: Precise[][]) =
    a
    |> Array.map (fun row ->
        Array.init b[0].Length (fun j ->
            let mutable sum = Precise.Zero

            for k in 0 .. row.Length - 1 do
                if not (row[k].IsZero || b[k].[j].IsZero) then
                    sum <- sum + row[k] * b[k][j]

            sum))

/// For each state, the mean reward at a time, or up to it: the last column of the exponential of a bordered generator.
let worthAt (isCumulative: bool) (time: Precise) (reward: Precise[]) (rates: Precise[][]) =
    let size, exits = reward.Length, Array.map Array.sum rates
    let halvings = max 0 ((Array.sum exits * time).Magnitude + 16)
    let step = Precise.timesPowerOfTwo -halvings time
    let bordered = if isCumulative then size + 1 else size

    let scaled =
        Array.init bordered (fun i ->
            Array.init bordered (fun j ->
                if i = size then Precise.Zero
                elif j = size then step * reward[i]
                elif i = j then -step * exits[i]
                else step * rates[i][j]))

    let horner (sum: Precise[][]) (k: int) =
        times scaled sum
        |> Array.mapi (fun i ->
            Array.mapi (fun j own -> own / Precise.ofInt k + Precise.ofInt (if i = j then 1 else 0)))

    let root = List.fold horner (Array.map (Array.map (fun _ -> Precise.Zero)) scaled) [ 24 + size .. -1 .. 1 ]
    let whole = List.fold (fun power _ -> times power power) root [ 1..halvings ]
    Array.init size (fun i -> if isCumulative then whole[i][size] else Array.sum (Array.map2 (*) whole[i] reward))

let indicator (size: int) (holds: int -> bool) =
    Array.init size (fun state -> if holds state then Precise.One else Precise.Zero)
