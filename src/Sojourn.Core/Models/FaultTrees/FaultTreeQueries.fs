namespace Sojourn.Core

/// A way to analyse a fault tree. Isolation and both samplers work on its encoding as a CTBN.
[<RequireQualifiedAccess>]
type FaultTreeMethod =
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

/// How to analyse a fault tree. Start from `FaultTreeOptions.defaults` and change fields with `with`, as fields will be added.
[<RequireQualifiedAccess>]
type FaultTreeOptions =
    {
        Common: CommonOptions
        Solving: SolverSettings
        Method: FaultTreeMethod
        /// How long sampling runs.
        Effort: Effort
        /// Isolation: sets of nodes, each to be solved as one subnetwork.
        Groups: string list list
        /// Isolation: whether to measure its bias by sampling.
        CheckBias: bool
        /// Sampling the steady state: a time in which the model forgets its state; `None` to have that found.
        Window: float option
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module FaultTreeOptions =
    let defaults: FaultTreeOptions =
        { Common = CommonOptions.defaults
          Solving = SolverSettings.defaults
          Method = FaultTreeMethod.Auto
          Effort = Effort.Automatic
          Groups = []
          CheckBias = false
          Window = None }

/// The typed questions that a fault tree answers. A failure is the top event. Every measure comes with its derivative by every parameter.
[<RequireQualifiedAccess>]
module FaultTreeQueries =
    let private pose
        (queries: Query list, importance: bool)
        (options: FaultTreeOptions)
        (tree: FaultTree)
        : Posed<TreeAnalysis.Details> =
        let asCtbn =
            { CtbnExtras.none with
                Chain = { ChainExtras.none with Queries = queries }
                Groups = options.Groups
                CheckBias = options.CheckBias
                Window = options.Window }

        { Common = options.Common
          Base =
            { (CommonOptions.request options.Common |> SolverSettings.apply options.Solving) with
                Method = options.Method.General
                Effort = options.Effort }
          Make = fun () -> TreeEngine.analysable { Ctbn = asCtbn; Importance = importance } tree }

    /// The availability, MTBF and other steady-state measures of a tree with repair, from one solution.
    let steadyState
        (control: Control)
        (options: FaultTreeOptions)
        (tree: FaultTree)
        : Result<SteadyState, SojournError> =
        pose ([], false) options tree |> Posed.steadyState control []

    /// The mean time from the start to the first failure.
    let mttf (control: Control) (options: FaultTreeOptions) (tree: FaultTree) : Result<Measured, SojournError> =
        pose ([], false) options tree |> Posed.measure control (Measure.Mttf, None)

    /// The probability of no failure up to a time.
    let reliability
        (control: Control)
        (options: FaultTreeOptions)
        (time: float)
        (tree: FaultTree)
        : Result<Measured, SojournError> =
        pose ([], false) options tree |> Posed.measure control (Measure.Reliability, Some time)

    /// The probability of a failure by a time.
    let unreliability
        (control: Control)
        (options: FaultTreeOptions)
        (time: float)
        (tree: FaultTree)
        : Result<Measured, SojournError> =
        pose ([], false) options tree |> Posed.measure control (Measure.Unreliability, Some time)

    /// The probability of being down at a time.
    let pointUnavailability
        (control: Control)
        (options: FaultTreeOptions)
        (time: float)
        (tree: FaultTree)
        : Result<Measured, SojournError> =
        pose ([], false) options tree |> Posed.measure control (Measure.PointUnavailability, Some time)

    /// One PRISM-style property, such as `P=? [ F<=100 "down" ]`.
    let query
        (control: Control)
        (options: FaultTreeOptions)
        (property: string)
        (tree: FaultTree)
        : Result<Measured, SojournError> =
        let posed = pose ([ Query.Text property ], false) options tree
        Posed.single control posed.Base posed

    /// Each basic event's Birnbaum, Fussell-Vesely and other importances, at a time or, with repair, in the steady state.
    let importance
        (control: Control)
        (options: FaultTreeOptions)
        (time: float option)
        (tree: FaultTree)
        : Result<Reported<Importance list>, SojournError> =
        let posed = pose ([], true) options tree

        let measure =
            if time.IsSome then Measure.PointUnavailability
            elif TreeCompilation.hasRepair tree then Measure.Unavailability
            else Measure.Mttf

        let request = { posed.Base with Measures = [ measure ]; Time = time; Sensitivities = false }
        posed |> Posed.details control request _.Details.Importance

/// The functions of `FaultTreeQueries` as members, for scripts. A refusal is raised as a `SojournErrorException`.
[<AutoOpen>]
module FaultTreeMembers =
    type FaultTree with
        /// The availability, MTBF and other steady-state measures of a tree with repair, from one solution.
        member this.SteadyState(?options: FaultTreeOptions, ?control: Control) : SteadyState =
            FaultTreeQueries.steadyState
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                this
            |> SojournError.orRaise

        /// The mean time from the start to the first failure.
        member this.Mttf(?options: FaultTreeOptions, ?control: Control) : Measured =
            FaultTreeQueries.mttf
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                this
            |> SojournError.orRaise

        /// The probability of no failure up to a time.
        member this.Reliability(time: float, ?options: FaultTreeOptions, ?control: Control) : Measured =
            FaultTreeQueries.reliability
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The probability of a failure by a time.
        member this.Unreliability(time: float, ?options: FaultTreeOptions, ?control: Control) : Measured =
            FaultTreeQueries.unreliability
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// The probability of being down at a time.
        member this.PointUnavailability(time: float, ?options: FaultTreeOptions, ?control: Control) : Measured =
            FaultTreeQueries.pointUnavailability
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                time
                this
            |> SojournError.orRaise

        /// One PRISM-style property, such as `P=? [ F<=100 "down" ]`.
        member this.Query(property: string, ?options: FaultTreeOptions, ?control: Control) : Measured =
            FaultTreeQueries.query
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                property
                this
            |> SojournError.orRaise

        /// Each basic event's Birnbaum, Fussell-Vesely and other importances, at a time or, with repair, in the steady state.
        member this.Importance
            (?time: float, ?options: FaultTreeOptions, ?control: Control)
            : Reported<Importance list> =
            FaultTreeQueries.importance
                (defaultArg control Control.defaults)
                (defaultArg options FaultTreeOptions.defaults)
                time
                this
            |> SojournError.orRaise
