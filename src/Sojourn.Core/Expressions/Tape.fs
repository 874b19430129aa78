namespace Sojourn.Core.Expressions

open System
open System.Collections.Generic
open Sojourn.Core

/// One step of a computation, on the results of earlier steps.
[<NoEquality; NoComparison>]
type internal Step =
    | Fixed of float
    /// A parameter equals its definition, unless it is given a value of its own.
    | Parameter of name: string * definition: int
    | Binary of Operator * int * int

/// Every rate, weight and reward of a model as one straight-line program over its parameters. A chain holds only the
/// numbers of steps, so new parameter values cost one pass over the tape, and all derivatives one pass back.
[<NoEquality; NoComparison>]
type internal Tape = { Steps: Step[]; Parameters: (string * int)[] }

/// Derivatives of one number by each step of a tape, with their absolute errors. NaN marks one that does not exist.
[<NoEquality; NoComparison>]
type internal Adjoint = { Slope: float[]; Noise: float[] }

[<RequireQualifiedAccess>]
module internal Tape =
    [<Literal>]
    let Zero = 0

    [<Literal>]
    let One = 1

    let arithmetic (operator: Operator) (a: float) (b: float) : float =
        match operator with
        | Operator.Add -> a + b
        | Operator.Subtract -> a - b
        | Operator.Multiply -> a * b
        | Operator.Divide -> a / b
        | Operator.Power -> if a = Math.E then exp b else Math.Pow(a, b)
        | Operator.Log -> log a / log b
        | Operator.Min -> Math.Min(a, b)
        | _ -> Math.Max(a, b)

    let private partials (operator: Operator) (a: float) (b: float) (value: float) : struct (float * float) =
        match operator with
        | Operator.Add -> 1.0, 1.0
        | Operator.Subtract -> 1.0, -1.0
        | Operator.Multiply -> b, a
        | Operator.Divide -> 1.0 / b, -value / b
        | Operator.Power ->
            (if b = 0.0 then 0.0 else b * Math.Pow(a, b - 1.0)), (if value = 0.0 then 0.0 else value * log a)
        | Operator.Log -> 1.0 / (a * log b), -value / (b * log b)
        | _ when a = b -> nan, nan
        | _ -> if value = a then 1.0, 0.0 else 0.0, 1.0

    let evaluate (given: Map<string, float>) (tape: Tape) : float[] =
        let values = Array.zeroCreate<float> tape.Steps.Length

        for i in 0 .. values.Length - 1 do
            values[i] <-
                match tape.Steps[i] with
                | Fixed value -> value
                | Parameter(name, definition) -> defaultArg (given.TryFind name) values[definition]
                | Binary(operator, a, b) -> arithmetic operator values[a] values[b]

        values

    let adjoint (size: int) : Adjoint =
        { Slope = Array.zeroCreate size; Noise = Array.zeroCreate size }

    /// Adds a slope whose relative error is `tolerance`.
    let inline credit (step: int) (slope: float) (tolerance: float) (adjoint: Adjoint) : unit =
        adjoint.Slope[step] <- adjoint.Slope[step] + slope
        adjoint.Noise[step] <- adjoint.Noise[step] + tolerance * abs slope

    /// The derivative by each parameter, through whatever is defined from it.
    let gradient (given: Map<string, float>) (values: float[]) (seeds: Adjoint) (tape: Tape) : Estimate[] =
        let slope, noise = Array.copy seeds.Slope, Array.copy seeds.Noise

        let pass (from: int) (onto: int) (partial: float) =
            if partial <> 0.0 && (slope[from] <> 0.0 || noise[from] <> 0.0) then
                slope[onto] <- slope[onto] + partial * slope[from]
                noise[onto] <- noise[onto] + abs partial * noise[from]

        for i in tape.Steps.Length - 1 .. -1 .. 0 do
            match tape.Steps[i] with
            | Fixed _ -> ()
            | Parameter(name, definition) -> if not (given.ContainsKey name) then pass i definition 1.0
            | Binary(operator, a, b) ->
                let struct (left, right) = partials operator values[a] values[b] values[i]
                pass i a left
                pass i b right

        tape.Parameters |> Array.map (fun (_, step) -> Estimate.numerical noise[step] slope[step])

    /// For each step, its derivative by each parameter that it depends on. For tapes where no parameter is defined from another.
    let jacobian (values: float[]) (tape: Tape) : struct (int * float)[][] =
        let rows = Array.create<struct (int * float)[]> tape.Steps.Length [||]
        tape.Parameters |> Array.iteri (fun index (_, step) -> rows[step] <- [| struct (index, 1.0) |])

        for i in 0 .. rows.Length - 1 do
            match tape.Steps[i] with
            | Binary(operator, a, b) ->
                let struct (left, right) = partials operator values[a] values[b] values[i]
                let sums = SortedDictionary<int, float>()

                for row, partial in [ rows[a], left; rows[b], right ] do
                    for struct (index, slope) in row do
                        sums[index] <- sums.GetValueOrDefault index + partial * slope

                rows[i] <-
                    [| for KeyValue(index, slope) in sums do
                           if slope <> 0.0 then struct (index, slope) |]
            | _ -> ()

        rows

/// Writes a tape, never the same step twice, and knows each step's value at the parameters of the moment.
[<Sealed>]
type internal TapeWriter() =
    let steps = List<Step> [ Fixed 0.0; Fixed 1.0 ]
    let values = List<float> [ 0.0; 1.0 ]
    let parameters = List<string * int>()
    let constants = Dictionary<float, int>(dict [ 0.0, Tape.Zero; 1.0, Tape.One ])
    let operations = Dictionary<uint64, int>()

    let add (step: Step) (value: float) =
        steps.Add step
        values.Add value
        steps.Count - 1

    member _.Value(step: int) : float = values[step]
    member _.IsFixed(step: int) : bool = steps[step].IsFixed

    member _.Constant(value: float) : int =
        match constants.TryGetValue value with
        | true, step -> step
        | _ ->
            constants[value] <- add (Fixed value) value
            steps.Count - 1

    member _.Parameter(name: string, definition: int, value: float) : int =
        parameters.Add((name, steps.Count))
        add (Parameter(name, definition)) value

    member this.Apply(operator: Operator, a: int, b: int) : int =
        match operator with
        | Operator.Multiply when a = Tape.One -> b
        | Operator.Multiply
        | Operator.Divide when b = Tape.One -> a
        | Operator.Multiply when a = Tape.Zero || b = Tape.Zero -> Tape.Zero
        | Operator.Divide when a = Tape.Zero && values[b] <> 0.0 -> Tape.Zero
        | Operator.Add when a = Tape.Zero -> b
        | Operator.Add
        | Operator.Subtract when b = Tape.Zero -> a
        | Operator.Min
        | Operator.Max when a = b -> a
        | _ when this.IsFixed a && this.IsFixed b -> this.Constant(Tape.arithmetic operator values[a] values[b])
        | _ ->
            // An odd multiplier keeps keys distinct and spreads their hashes.
            let key = ((uint64 operator <<< 60) ||| (uint64 a <<< 30) ||| uint64 b) * 0x9E3779B97F4A7C15UL

            match operations.TryGetValue key with
            | true, step -> step
            | _ ->
                operations[key] <- add (Binary(operator, a, b)) (Tape.arithmetic operator values[a] values[b])
                steps.Count - 1

    member this.Add(a: int, b: int) : int = this.Apply(Operator.Add, a, b)

    member this.Multiply(a: int, b: int) : int =
        if b = Tape.One then a else this.Apply(Operator.Multiply, a, b)

    member this.Divide(a: int, b: int) : int =
        if a = b then Tape.One else this.Apply(Operator.Divide, a, b)

    member _.Finish() : Tape =
        { Steps = steps.ToArray(); Parameters = parameters.ToArray() }
