namespace Sojourn.Core

/// A way to analyse a CTBN.
[<RequireQualifiedAccess>]
type CtbnMethod =
    /// Exact where that fits, and else one of the others. The result's notes say why.
    | Auto
    | Exact
    /// Solves one family of nodes at a time. An approximation of the steady state.
    | Isolation
    /// Monte Carlo simulation, with likelihood ratios for the derivatives.
    | Sampling
    /// Importance sampling, for failures too rare for plain sampling.
    | Rare
    /// Proved bounds from the likeliest states.
    | Bounds

    member internal this.General: Method =
        match this with
        | Auto -> Method.Auto
        | Exact -> Method.Exact
        | Isolation -> Method.Isolation
        | Sampling -> Method.Sampling
        | Rare -> Method.Rare
        | Bounds -> Method.Bounds

/// How to analyse a CTBN. Start from `CtbnAnalysisOptions.defaults` and change fields with `with`, as fields will be added.
[<RequireQualifiedAccess>]
type CtbnAnalysisOptions =
    {
        Common: CommonOptions
        Solving: SolverSettings
        Method: CtbnMethod
        /// How long sampling runs.
        Effort: Effort
        /// Isolation: sets of nodes, each to be solved as one subnetwork.
        Groups: string list list
        /// Isolation: whether to measure its bias by sampling.
        CheckBias: bool
        /// Sampling the steady state: a time in which the model forgets its state; `None` to have that found.
        Window: float option
        /// Whether each rate that is a plain number is a parameter too.
        AllRates: bool
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module CtbnAnalysisOptions =
    let defaults: CtbnAnalysisOptions =
        { Common = CommonOptions.defaults
          Solving = SolverSettings.defaults
          Method = CtbnMethod.Auto
          Effort = Effort.Automatic
          Groups = []
          CheckBias = false
          Window = None
          AllRates = false }

/// The typed questions that a CTBN answers. Every measure comes with its derivative by every parameter.
[<RequireQualifiedAccess>]
module CtbnQueries =
    let private pose (extras: CtbnExtras) (options: CtbnAnalysisOptions) (ctbn: Ctbn) : Posed<ChainDetails> =
        let withOptions =
            { extras with
                AllRates = options.AllRates
                Groups = options.Groups
                CheckBias = options.CheckBias
                Window = options.Window }

        { Common = options.Common
          Base =
            { (CommonOptions.request options.Common |> SolverSettings.apply options.Solving) with
                Method = options.Method.General
                Effort = options.Effort }
          Make = fun () -> CtbnEngine.analysable withOptions ctbn }

    /// The availability, MTBF and other steady-state measures, and the mean of each reward, from one solution.
    let steadyState (control: Control) (options: CtbnAnalysisOptions) (ctbn: Ctbn) : Result<SteadyState, SojournError> =
        pose CtbnExtras.none options ctbn |> Posed.steadyState control []

    /// The mean time from the start to the first failure.
    let mttf (control: Control) (options: CtbnAnalysisOptions) (ctbn: Ctbn) : Result<Measured, SojournError> =
        pose CtbnExtras.none options ctbn |> Posed.measure control (Measure.Mttf, None)

    /// The probability of no failure up to a time.
    let reliability
        (control: Control)
        (options: CtbnAnalysisOptions)
        (time: float)
        (ctbn: Ctbn)
        : Result<Measured, SojournError> =
        pose CtbnExtras.none options ctbn |> Posed.measure control (Measure.Reliability, Some time)

    /// The probability of a failure by a time.
    let unreliability
        (control: Control)
        (options: CtbnAnalysisOptions)
        (time: float)
        (ctbn: Ctbn)
        : Result<Measured, SojournError> =
        pose CtbnExtras.none options ctbn |> Posed.measure control (Measure.Unreliability, Some time)

    /// The probability of being down at a time.
    let pointUnavailability
        (control: Control)
        (options: CtbnAnalysisOptions)
        (time: float)
        (ctbn: Ctbn)
        : Result<Measured, SojournError> =
        pose CtbnExtras.none options ctbn |> Posed.measure control (Measure.PointUnavailability, Some time)

    /// One PRISM-style property, such as `P=? [ F<=100 "down" ]`.
    let query
        (control: Control)
        (options: CtbnAnalysisOptions)
        (property: string)
        (ctbn: Ctbn)
        : Result<Measured, SojournError> =
        let posed =
            pose
                { CtbnExtras.none with
                    Chain = { ChainExtras.none with Queries = [ Query.Text property ] } }
                options
                ctbn

        Posed.single control posed.Base posed

    /// A node's distribution at a time, given evidence from any times.
    let posterior
        (control: Control)
        (options: CtbnAnalysisOptions)
        (node: string)
        (time: float)
        (given: Observation list)
        (ctbn: Ctbn)
        : Result<Reported<Posterior>, SojournError> =
        pose { CtbnExtras.none with WhatIf = Observation.whatIf (node, Some time) given } options ctbn
        |> Posed.posterior control

/// The functions of `CtbnQueries` as members, for scripts. A refusal is raised as a `SojournErrorException`.
[<AutoOpen>]
module CtbnMembers =
    type Ctbn with
        /// The availability, MTBF and other steady-state measures, and the mean of each reward, from one solution.
        member this.SteadyState(?options: CtbnAnalysisOptions, ?control: Control) : SteadyState =
            CtbnQueries.steadyState
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                this
            |> SojournError.orRaise

        /// The mean time from the start to the first failure.
        member this.Mttf(?options: CtbnAnalysisOptions, ?control: Control) : Measured =
            CtbnQueries.mttf
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                this
            |> SojournError.orRaise

        /// The probability of no failure up to a time.
        member this.Reliability(time: float, ?options: CtbnAnalysisOptions, ?control: Control) : Measured =
            CtbnQueries.reliability
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The probability of a failure by a time.
        member this.Unreliability(time: float, ?options: CtbnAnalysisOptions, ?control: Control) : Measured =
            CtbnQueries.unreliability
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The probability of being down at a time.
        member this.PointUnavailability(time: float, ?options: CtbnAnalysisOptions, ?control: Control) : Measured =
            CtbnQueries.pointUnavailability
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// One PRISM-style property, such as `P=? [ F<=100 "down" ]`.
        member this.Query(property: string, ?options: CtbnAnalysisOptions, ?control: Control) : Measured =
            CtbnQueries.query
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                property
                this
            |> SojournError.orRaise

        /// A node's distribution at a time, given evidence from any times.
        member this.Posterior
            (node: string, time: float, ?given: Observation list, ?options: CtbnAnalysisOptions, ?control: Control)
            : Reported<Posterior> =
            CtbnQueries.posterior
                (defaultArg control Control.defaults)
                (defaultArg options CtbnAnalysisOptions.defaults)
                node
                time
                (defaultArg given [])
                this
            |> SojournError.orRaise
