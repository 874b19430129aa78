namespace Sojourn.Core

/// A way to compute a measure.
[<RequireQualifiedAccess>]
type Method =
    /// Chooses one of the others. A result never names this one.
    | Auto
    /// No sampling: only rounding error.
    | Exact
    /// Networks: plain Monte Carlo, 512 samples at a time.
    | Standard
    /// Networks: plain Monte Carlo that jumps over samples with too few failures to matter.
    | Skip
    /// Importance sampling, for failures too rare for plain Monte Carlo.
    | Rare
    /// CTBNs and fault trees: solves one family of nodes at a time. An approximation of the steady state.
    | Isolation
    /// CTBNs and fault trees: sample paths, with likelihood ratios for the derivatives.
    | Sampling
    /// Markov models, CTBNs and fault trees: proved bounds from the likeliest states.
    | Bounds

    /// Its name in JSON and on the command line.
    member this.Name: string =
        match this with
        | Auto -> "auto"
        | Exact -> "exact"
        | Standard -> "standard"
        | Skip -> "skip"
        | Rare -> "rare"
        | Isolation -> "isolation"
        | Sampling -> "sampling"
        | Bounds -> "bounds"

/// How a measure responds to one parameter.
type Sensitivity =
    {
        Parameter: string
        /// What the parameter belongs to, such as a link's two ends.
        Description: string
        /// The parameter's own value.
        Value: float
        /// The partial derivative of the measure by the parameter.
        Derivative: Estimate
        /// The derivative times the parameter over the measure; `None` where the measure is zero.
        Elasticity: float option
    }

/// One measure of one model, whatever its kind and whatever the method.
type MeasureResult =
    {
        Measure: string
        Estimate: Estimate
        Method: Method
        /// The number of samples behind a sampled estimate.
        Samples: int64 option
        /// The most influential parameter first.
        Sensitivities: Sensitivity list
    }

    /// The estimate's value.
    member this.Value: float = this.Estimate.Value

[<RequireQualifiedAccess>]
module internal Sensitivity =
    let create
        (measure: Estimate)
        (parameter: string, description: string, value: float)
        (derivative: Estimate)
        : Sensitivity =
        { Parameter = parameter
          Description = description
          Value = value
          Derivative = derivative
          Elasticity = if measure.Value = 0.0 then None else Some(0.0 + derivative.Value * value / measure.Value) }

    /// Sorts by falling score. Scores that agree to about twelve digits keep their order, so that rounding does not
    /// shuffle parameters that are alike.
    let rankBy (score: 'T -> float) (items: 'T[]) : 'T[] =
        let scores = Array.map score items
        let order = Array.init items.Length id |> Array.sortBy (fun i -> -scores[i])
        let leader = Array.zeroCreate<int> items.Length
        let mutable first = 0

        for place in 0 .. order.Length - 1 do
            let top = scores[order[first]]
            if top - scores[order[place]] > 1e-12 * abs top then first <- place
            leader[order[place]] <- first

        order
        |> Array.sortBy (fun i -> int64 leader[i] * int64 items.Length + int64 i)
        |> Array.map (Array.get items)

    /// The largest elasticity first.
    let ranked (measure: Estimate) (slopes: ((string * string * float) * Estimate) seq) : Sensitivity list =
        [| for parameter, slope in slopes -> create measure parameter slope |]
        |> rankBy (fun sensitivity -> abs (defaultArg sensitivity.Elasticity sensitivity.Derivative.Value))
        |> List.ofArray
