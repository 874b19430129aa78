namespace Sojourn.Core

open System

/// The smallest sets of links and nodes whose failure parts a network's terminals.
type MinimumCuts =
    {
        /// The size of each.
        Breadth: int
        Count: bigint
    }

/// The kind of a model and its sizes, such as `nodes` and `links`.
type ModelSummary = { Kind: string; Sizes: (string * int64) list }

/// An approximate measure beside a sampled estimate of the true one.
type Bias =
    {
        Measure: string
        Sampled: Estimate
        /// The approximation less the sampled estimate.
        Difference: Estimate
    }

/// The distribution of a what-if's target, given the evidence.
type Posterior =
    {
        Target: string
        /// Each state's probability, with its derivatives.
        States: (string * MeasureResult) list
        /// The probability of the evidence.
        Evidence: MeasureResult
        /// In a Bayesian network or a metamodel, the expected value, if the states are numbers or bins.
        Mean: float option
        /// In a metamodel, about how many runs meet the evidence.
        Runs: float option
        /// In a metamodel with held-out runs, about how many of those meet the evidence.
        HeldOutRuns: float option
        /// The largest difference between the metamodel's probabilities and those runs' shares. The standard errors allow for it.
        HeldOutError: float option
    }

/// Everything that an analysis found.
type Answer =
    {
        Model: ModelSummary
        Results: MeasureResult list
        /// If asked for, ranked by the Fussell-Vesely importance.
        Importance: Importance list
        Cuts: MinimumCuts option
        Allocation: Allocation option
        States: StateTable option
        Hessians: Hessian list
        Expansions: Expansion list
        /// The effects of the request's perturbation.
        Perturbation: PerturbationResult list
        Derived: DerivedSensitivity list
        /// If isolation was checked by sampling.
        Biases: Bias list
        /// For each target. The same numbers stand in `Results`, as "evidence" and such as "Pump@10=ok".
        Posteriors: Posterior list
        Uncertainty: Propagated option
        /// The seed, if anything was sampled.
        Seed: Seed option
        /// Whether it was cancelled, and rests on less work than was asked for. See `Control.allowPartial`.
        IsPartial: bool
        /// What was asked and how it was computed, in plain words.
        Notes: string list
        /// What the reader must know before trusting the results.
        Warnings: string list
    }

    /// The result for a measure's name. Raises `KeyNotFoundException` if there is none.
    member this.Item
        with get (measure: string): MeasureResult =
            match this.Results |> List.tryFind (fun result -> result.Measure = measure) with
            | Some result -> result
            | None ->
                let error =
                    { Fault = Names.unknown "result" measure (this.Results |> List.map _.Measure)
                      Location = None }

                raise (Collections.Generic.KeyNotFoundException error.Message)

[<RequireQualifiedAccess>]
module internal Answer =
    /// With nothing found yet.
    let create (model: ModelSummary) : Answer =
        { Model = model
          Results = []
          Importance = []
          Cuts = None
          Allocation = None
          States = None
          Hessians = []
          Expansions = []
          Perturbation = []
          Derived = []
          Biases = []
          Posteriors = []
          Uncertainty = None
          Seed = None
          IsPartial = false
          Notes = []
          Warnings = [] }
