namespace Sojourn.Core

/// A way to analyse a Markov model.
[<RequireQualifiedAccess>]
type MarkovMethod =
    /// Exact where that fits, and else one of the others. The result's notes say why.
    | Auto
    | Exact
    /// Importance sampling, for a model with too many states whose failures are rare.
    | Rare
    /// Proved bounds from the likeliest states.
    | Bounds

    member internal this.General: Method =
        match this with
        | Auto -> Method.Auto
        | Exact -> Method.Exact
        | Rare -> Method.Rare
        | Bounds -> Method.Bounds

/// How to analyse a Markov model. Start from `MarkovOptions.defaults` and change fields with `with`, as fields will be added.
[<RequireQualifiedAccess>]
type MarkovOptions =
    {
        Common: CommonOptions
        Solving: SolverSettings
        Method: MarkovMethod
        /// How long sampling runs.
        Effort: Effort
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module MarkovOptions =
    let defaults: MarkovOptions =
        { Common = CommonOptions.defaults
          Solving = SolverSettings.defaults
          Method = MarkovMethod.Auto
          Effort = Effort.Automatic }

/// The typed questions that a Markov model answers. Every measure comes with its derivative by every parameter.
[<RequireQualifiedAccess>]
module MarkovQueries =
    let private pose (extras: ChainExtras) (options: MarkovOptions) (model: MarkovModel) : Posed<ChainDetails> =
        { Common = options.Common
          Base =
            { (CommonOptions.request options.Common |> SolverSettings.apply options.Solving) with
                Method = options.Method.General
                Effort = options.Effort }
          Make = fun () -> MarkovEngine.analysable extras model }

    let private ofSteadyState
        (control: Control)
        (pick: ChainDetails -> 'T)
        (posed: Posed<ChainDetails>)
        : Result<Reported<'T>, SojournError> =
        Posed.details control { posed.Base with SteadyStateOnly = true } (_.Details >> pick) posed

    /// The availability, MTBF and other steady-state measures, and the mean of each reward, from one solution.
    let steadyState
        (control: Control)
        (options: MarkovOptions)
        (model: MarkovModel)
        : Result<SteadyState, SojournError> =
        pose ChainExtras.none options model |> Posed.steadyState control []

    /// The mean time from the start to the first failure.
    let mttf (control: Control) (options: MarkovOptions) (model: MarkovModel) : Result<Measured, SojournError> =
        pose ChainExtras.none options model |> Posed.measure control (Measure.Mttf, None)

    /// The probability of no failure up to a time.
    let reliability
        (control: Control)
        (options: MarkovOptions)
        (time: float)
        (model: MarkovModel)
        : Result<Measured, SojournError> =
        pose ChainExtras.none options model |> Posed.measure control (Measure.Reliability, Some time)

    /// The probability of a failure by a time.
    let unreliability
        (control: Control)
        (options: MarkovOptions)
        (time: float)
        (model: MarkovModel)
        : Result<Measured, SojournError> =
        pose ChainExtras.none options model |> Posed.measure control (Measure.Unreliability, Some time)

    /// The probability of being down at a time.
    let pointUnavailability
        (control: Control)
        (options: MarkovOptions)
        (time: float)
        (model: MarkovModel)
        : Result<Measured, SojournError> =
        pose ChainExtras.none options model
        |> Posed.measure control (Measure.PointUnavailability, Some time)

    /// One PRISM-style property, such as `P=? [ F<=100 "down" ]`.
    let query
        (control: Control)
        (options: MarkovOptions)
        (property: string)
        (model: MarkovModel)
        : Result<Measured, SojournError> =
        let posed = pose { ChainExtras.none with Queries = [ Query.Text property ] } options model
        Posed.single control posed.Base posed

    /// Each state's steady-state probability and potentials, and with a time its probability then.
    let stateProbabilities
        (control: Control)
        (options: MarkovOptions)
        (time: float option)
        (model: MarkovModel)
        : Result<Reported<StateTable>, SojournError> =
        let posed = pose { ChainExtras.none with States = true } options model
        ofSteadyState control _.States.Value { posed with Base = { posed.Base with Time = time } }

    /// The second derivatives of each steady-state measure.
    let hessians
        (control: Control)
        (options: MarkovOptions)
        (model: MarkovModel)
        : Result<Reported<Hessian list>, SojournError> =
        pose { ChainExtras.none with Hessian = true } options model |> ofSteadyState control _.Hessians

    /// Each steady-state measure as a series in one parameter, up to an order.
    let taylor
        (control: Control)
        (options: MarkovOptions)
        (parameter: string)
        (order: int)
        (model: MarkovModel)
        : Result<Reported<Expansion list>, SojournError> =
        pose { ChainExtras.none with Taylor = Some parameter; Order = order } options model
        |> ofSteadyState control _.Expansions

    /// What a change of some rates, however large, does to the steady-state probabilities and rewards.
    let perturb
        (control: Control)
        (options: MarkovOptions)
        (changes: RateChange list)
        (model: MarkovModel)
        : Result<Reported<PerturbationResult list>, SojournError> =
        pose { ChainExtras.none with Perturbation = changes } options model
        |> ofSteadyState control _.Perturbation

/// The functions of `MarkovQueries` as members, for scripts. A refusal is raised as a `SojournErrorException`.
[<AutoOpen>]
module MarkovMembers =
    type MarkovModel with
        /// The availability, MTBF and other steady-state measures, and the mean of each reward, from one solution.
        member this.SteadyState(?options: MarkovOptions, ?control: Control) : SteadyState =
            MarkovQueries.steadyState
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                this
            |> SojournError.orRaise

        /// The mean time from the start to the first failure.
        member this.Mttf(?options: MarkovOptions, ?control: Control) : Measured =
            MarkovQueries.mttf (defaultArg control Control.defaults) (defaultArg options MarkovOptions.defaults) this
            |> SojournError.orRaise

        /// The probability of no failure up to a time.
        member this.Reliability(time: float, ?options: MarkovOptions, ?control: Control) : Measured =
            MarkovQueries.reliability
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The probability of a failure by a time.
        member this.Unreliability(time: float, ?options: MarkovOptions, ?control: Control) : Measured =
            MarkovQueries.unreliability
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The probability of being down at a time.
        member this.PointUnavailability(time: float, ?options: MarkovOptions, ?control: Control) : Measured =
            MarkovQueries.pointUnavailability
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// One PRISM-style property, such as `P=? [ F<=100 "down" ]`.
        member this.Query(property: string, ?options: MarkovOptions, ?control: Control) : Measured =
            MarkovQueries.query
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                property
                this
            |> SojournError.orRaise

        /// Each state's steady-state probability and potentials, and with a time its probability then.
        member this.StateProbabilities
            (?time: float, ?options: MarkovOptions, ?control: Control)
            : Reported<StateTable> =
            MarkovQueries.stateProbabilities
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The second derivatives of each steady-state measure.
        member this.Hessians(?options: MarkovOptions, ?control: Control) : Reported<Hessian list> =
            MarkovQueries.hessians
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                this
            |> SojournError.orRaise

        /// Each steady-state measure as a series in one parameter, up to an order.
        member this.Taylor
            (parameter: string, order: int, ?options: MarkovOptions, ?control: Control)
            : Reported<Expansion list> =
            MarkovQueries.taylor
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                parameter
                order
                this
            |> SojournError.orRaise

        /// What a change of some rates, however large, does to the steady-state probabilities and rewards.
        member this.Perturb
            (changes: RateChange list, ?options: MarkovOptions, ?control: Control)
            : Reported<PerturbationResult list> =
            MarkovQueries.perturb
                (defaultArg control Control.defaults)
                (defaultArg options MarkovOptions.defaults)
                changes
                this
            |> SojournError.orRaise
