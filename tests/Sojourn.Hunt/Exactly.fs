/// Truths for small chains and short decimals, by methods that share nothing with the product.
module Sojourn.Hunt.Exactly

open System
open Sojourn.Core
open Sojourn.Testing

/// A number of two digits, as it is typed.
type Decimal2 =
    { Digits: int
      Exponent: int }

    member this.Text = $"{this.Digits}e{this.Exponent}"
    member this.Float = float this.Text

    member this.Exact = Rational.Of(bigint this.Digits * 10I ** max 0 this.Exponent, 10I ** max 0 -this.Exponent)

/// Between 10 to the `low` and 10 to the `high`.
let draw (random: Random) (low: int, high: int) =
    { Digits = random.Next(10, 100); Exponent = random.Next(low, high) - 1 }

let whole (number: int) = Rational.Of(bigint number, 1I)

/// A function's value, and its derivative by each parameter as a difference quotient over 1e-90 of it.
let differentiate (parameters: (string * Decimal2) list) (measure: (string -> Rational) -> Rational list) =
    let values = Map [ for name, own in parameters -> name, own.Exact ]
    let at = measure (fun name -> values[name])

    let slopes =
        [ for name, own in parameters do
              let step = own.Exact / Rational.Of(10I ** 90, 1I)
              let moved = measure (fun other -> if other = name then values[other] + step else values[other])
              List.map2 (fun (after: Rational) before -> name, ((after - before) / step).Float) moved at ]

    List.map2 (fun (value: Rational) own -> value.Float, own) at (List.transpose slopes)

/// The same in floats, by central differences, whose error `loosely` allows for.
let differentiateFloats (parameters: (string * Decimal2) list) (measure: (string -> float) -> float list) =
    let values = Map [ for name, own in parameters -> name, own.Float ]

    let scaled (name: string) (factor: float) =
        measure (fun other -> if other = name then factor * values[other] else values[other])

    let slopes =
        [ for name, own in parameters ->
              List.map2
                  (fun above below -> name, (above - below) / (2e-5 * own.Float))
                  (scaled name 1.00001)
                  (scaled name 0.99999) ]

    List.zip (scaled "" 1.0) (List.transpose slopes)

/// The claims of a result. A derivative may be missing only if a warning names its parameter.
let claimsOf (answer: Answer) (measure: string) (truth: float, slopes: (string * float) list) =
    let isNamed (name: string) =
        answer.Warnings
        |> List.exists (fun text -> text.Contains "left out" && (text.Contains name || text.Contains " more"))

    match answer.Results |> List.tryFind (fun result -> result.Measure = measure) with
    | None when answer.Warnings |> List.exists (fun text -> text.StartsWith "Left out") -> []
    | None -> failwith $"{measure} is missing"
    | Some result ->
        let isThere (name: string, _) =
            result.Sensitivities |> List.exists (fun own -> own.Parameter = name) || not (isNamed name)

        claims truth (if truth = infinity then [] else List.filter isThere slopes) result

/// `claimsOf`, for a truth from `differentiateFloats` that is right to 1e-12.
let loosely
    (parameters: (string * Decimal2) list)
    (answer: Answer)
    (measure: string)
    (truth: float, slopes: (string * float) list)
    =
    [ for own in claimsOf answer measure (truth, slopes) ->
          match parameters |> List.tryFind (fun (name, _) -> own.Subject = $"{measure} by {name}") with
          | Some(_, value) -> { own with Slack = 1e-7 * (abs own.Truth + abs truth / value.Float) }
          | None -> { own with Slack = 1e-12 * abs truth } ]

/// The long-run probabilities of a chain with one closed class. Moves are from, to and rate.
let stationary (states: int) (moves: (int * int * Rational) list) =
    let rows = Array.init states (fun _ -> Array.create (states + 1) Rational.Zero)

    for source, target, rate in moves do
        rows[target][source] <- rows[target][source] + rate
        rows[source][source] <- rows[source][source] - rate

    rows[0] <- Array.create (states + 1) Rational.One
    Rational.solve rows

/// The mean time from each state until one that is down, which each must be able to reach.
let meanTimes (states: int) (isDown: int -> bool) (moves: (int * int * Rational) list) =
    let rows = Array.init states (fun _ -> Array.create (states + 1) Rational.Zero)

    for state in 0 .. states - 1 do
        rows[state][if isDown state then state else states] <- Rational.One

    for source, target, rate in moves |> List.filter (fun (source, _, _) -> not (isDown source)) do
        rows[source][source] <- rows[source][source] + rate
        rows[source][target] <- rows[source][target] - rate

    Rational.solve rows

/// The probabilities after a time, by a power series without subtraction. What enters a state that is not allowed is lost.
let evolve (isAllowed: int -> bool) (time: float) (moves: (int * int * float) list) (start: float[]) =
    let exits = Array.zeroCreate<float> start.Length
    moves |> List.iter (fun (source, _, rate) -> exits[source] <- exits[source] + rate)
    let pace = 2.0 * Array.max exits
    let mutable term = start |> Array.mapi (fun state chance -> if isAllowed state then chance else 0.0)
    let mutable sum = term

    for k in 1 .. 40 + int (3.0 * pace * time) do
        let before = term
        let next = before |> Array.mapi (fun state chance -> chance * (pace - exits[state]))

        for source, target, rate in moves do
            if isAllowed target then
                next[target] <- next[target] + before[source] * rate

        term <- next |> Array.map (fun own -> own * time / float k)
        sum <- Array.map2 (+) sum term

    sum |> Array.map (fun own -> own * exp (-pace * time))

let sampled (random: Random) (method: Method) (samples: int) (request: Request) =
    { request with
        Method = method
        Effort = Effort.Samples(int64 samples)
        Seed = Seed.create (uint64 (random.Next())) }

/// For cases in which isolation is exact, so that its standing warning excuses nothing. It is not where it says that it took inputs as independent.
let unwarned (outcome: Result<Answer, SojournError>) =
    outcome
    |> Result.map (fun answer ->
        { answer with
            Warnings = answer.Warnings |> List.filter _.Contains("taken as independent") })
