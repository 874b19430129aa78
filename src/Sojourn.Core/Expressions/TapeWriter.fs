namespace Sojourn.Core.Expressions

open System
open System.Collections.Generic

/// Writes a tape, never the same step twice, and knows each step's value at the parameters of the moment.
[<Sealed>]
type internal TapeWriter() =
    let steps, isFixed, evaluator = List<Step>(), List<bool>(), Evaluator 64
    let parameters = List<string * int>()
    let constants = Dictionary<struct (float * float), int>()
    let operations, standIns = Dictionary<uint64, int>(), Dictionary<int, int>()

    let add (step: Step) (computed: Step) (isConstant: bool) =
        steps.Add step
        isFixed.Add isConstant
        evaluator.Add computed
        steps.Count - 1

    let constant (value: float) (error: float) =
        match constants.TryGetValue(struct (value, error)) with
        | true, step -> step
        | _ ->
            let step = if error = 0.0 then Fixed value else Rounded(value, error)
            constants[struct (value, error)] <- add step step true
            steps.Count - 1

    /// Constants are folded only where nothing is lost, so that a later step that cancels can be computed again.
    let operation (operator: Operator) (a: int) (b: int) =
        let step = add (Binary(operator, a, b)) (Binary(operator, a, b)) (isFixed[a] && isFixed[b])

        if isFixed[step] && Double.IsInteger(evaluator.Value step) && evaluator.Error step > 0.0 then
            evaluator.Refine step

        if isFixed[step] && evaluator.Error step = 0.0 then
            constant (evaluator.Value step) 0.0
        else
            step

    do [ 0.0; 1.0 ] |> List.iter (fun value -> constant value 0.0 |> ignore)

    member _.Value(step: int) : float = evaluator.Value step

    /// A bound on the rounding of its value.
    member _.Error(step: int) : float = evaluator.Error step

    member _.Step(step: int) : Step = steps[step]

    /// The name and the step of each parameter so far.
    member _.Parameters: (string * int)[] = parameters.ToArray()

    /// Whether the step depends on no parameter.
    member _.IsFixed(step: int) : bool = isFixed[step]

    member _.Constant(value: float) : int = constant (value + 0.0) 0.0

    /// A computed number with a bound on its error. The bound is rounded up, so that equal values mostly share a step.
    member this.Rounded(value: float, error: float) : int =
        if error = 0.0 then
            this.Constant value
        else
            constant value (Math.ScaleB(1.0, Math.ILogB error + 1))

    member _.Parameter(name: string, definition: int, value: float) : int =
        parameters.Add((name, steps.Count))
        let step = Parameter(name, definition)
        add step (if value = evaluator.Value definition then step else Fixed value) false

    /// Makes the mean of some steps of equal value their `StandIn`.
    member _.Tie(tied: int[]) : unit =
        let mean = add (Mean tied) (Mean tied) false
        tied |> Array.iter (fun step -> standIns[step] <- mean)

    /// The step itself, unless it is tied.
    member _.StandIn(step: int) : int = standIns.GetValueOrDefault(step, step)

    member this.Apply(operator: Operator, a: int, b: int) : int =
        match operator with
        | Operator.Multiply when a = Tape.One -> b
        | Operator.Multiply
        | Operator.Divide when b = Tape.One -> a
        | Operator.Multiply when a = Tape.Zero || b = Tape.Zero -> Tape.Zero
        | Operator.Divide when a = Tape.Zero && this.Value b <> 0.0 -> Tape.Zero
        | Operator.Add when a = Tape.Zero -> b
        | Operator.Add
        | Operator.Subtract when b = Tape.Zero -> a
        | Operator.Min
        | Operator.Max when a = b -> a
        | _ ->
            // An odd multiplier keeps keys distinct and spreads their hashes.
            let key = ((uint64 operator <<< 60) ||| (uint64 a <<< 30) ||| uint64 b) * 0x9E3779B97F4A7C15UL

            match operations.TryGetValue key with
            | true, step -> step
            | _ ->
                operations[key] <- operation operator a b
                operations[key]

    member this.Add(a: int, b: int) : int = this.Apply(Operator.Add, a, b)

    member this.Multiply(a: int, b: int) : int =
        if b = Tape.One then a else this.Apply(Operator.Multiply, a, b)

    member this.Divide(a: int, b: int) : int =
        if a = b then Tape.One else this.Apply(Operator.Divide, a, b)

    member _.Finish() : Tape =
        { Steps = steps.ToArray(); Parameters = parameters.ToArray() }
