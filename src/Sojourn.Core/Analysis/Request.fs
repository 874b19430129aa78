namespace Sojourn.Core

/// What to compute, and how. Start from `Request.defaults` and change fields with `with`, as fields will be added.
type Request =
    {
        /// The measures wanted, in order; empty for all that the model has.
        Measures: string list
        /// Values that replace those of the model's parameters.
        Parameters: Map<string, float>
        /// The time at which to take the measures; `None` for the long run.
        Time: float option
        /// Whether to find the derivatives.
        Sensitivities: bool
        Method: Method
        Effort: Effort
        Seed: Seed
        /// The megabytes that an exact method may use. The default falls to half of what the process may use, if that is less.
        Memory: int
        /// Networks: the nodes that must reach each other.
        Terminals: Terminals
        /// Networks: the estimator of derivatives in the `standard` and `skip` methods.
        Estimator: Estimator
        /// Networks: for the measure `reliability-trend`, the derivative by time of some parts' reliabilities.
        Trends: Map<string, float>
        /// Networks and fault trees: whether to find each part's `Importance`.
        Importance: bool
        /// Networks: whether to find the breadth and count the minimum cuts.
        Cuts: bool
        /// Networks: an amount to spread over the parts.
        Budget: float option
        /// Markov models: properties that replace the default measures.
        Queries: Query list
        /// Markov models: the kind of numerical method.
        Solver: Solver
        /// Markov models: the relative error that an iteration must prove. Its derivatives get a hundred times that.
        Tolerance: float
        /// Markov models: the most states to explore. The default falls with that of `Memory`.
        MaxStates: int
        /// Markov models: whether to give each state's probabilities and potentials.
        States: bool
        /// Markov models: whether to find the Hessian of each long-run measure.
        Hessian: bool
        /// Markov models: a parameter in which to expand each long-run measure, up to `Order`.
        Taylor: string option
        Order: int
        /// Markov models: a change of the generator, whose effect on the long run to find.
        Perturbation: RateChange list
        /// Quantities to differentiate by, beside the parameters.
        Derived: DerivedQuantity list
        /// CTBNs: whether each rate that is a plain number is a parameter too.
        AllRates: bool
        /// Isolation: sets of nodes, each to be solved as one subnetwork.
        Groups: string list list
        /// Isolation: whether to measure its bias by sampling.
        CheckBias: bool
        /// Sampling a CTBN's long run: a time in which it forgets its state; `None` to have that found.
        Window: float option
        /// What-if: variables, such as "Pump@10", whose distributions replace the default measures.
        Targets: string list
        /// What-if: evidence, such as "Alarm@12=on" or "Power@0:5=ok".
        Given: string list
        /// Distributions of parameters, to be carried through to the measures.
        Uncertainty: Uncertainty option
        Propagation: PropagationRequest
        /// Markov models and CTBNs: whether to lump interchangeable modules, places and nodes.
        Lumping: bool
    }

[<RequireQualifiedAccess>]
module Request =
    /// Every measure with every derivative, exact if that fits in 4 GB, and for a network between all its nodes.
    let defaults: Request =
        { Measures = []
          Parameters = Map.empty
          Time = None
          Sensitivities = true
          Method = Method.Auto
          Effort = Effort.Automatic
          Seed = Seed.standard
          Memory = MeasureRequest.defaults.Memory
          Terminals = Terminals.All
          Estimator = Estimator.Auto
          Trends = Map.empty
          Importance = false
          Cuts = false
          Budget = None
          Queries = []
          Solver = Solver.Auto
          Tolerance = MeasureRequest.defaults.Tolerance
          MaxStates = MeasureRequest.defaults.MaxStates
          States = false
          Hessian = false
          Taylor = None
          Order = ChainExtras.none.Order
          Perturbation = []
          Derived = []
          AllRates = false
          Groups = []
          CheckBias = false
          Window = None
          Targets = []
          Given = []
          Uncertainty = None
          Propagation = Propagation.defaults
          Lumping = true }

    /// The defaults, for a network between the given nodes.
    let between (terminals: string list) : Request =
        { defaults with Terminals = Terminals.Nodes terminals }

    /// The defaults, for these properties of a Markov model.
    let ofQueries (queries: string list) : Request =
        { defaults with Queries = List.map Query.Text queries }

    /// The defaults, for the distributions of some targets given evidence.
    let whatIf (targets: string list) (given: string list) : Request =
        { defaults with Targets = targets; Given = given }

    let internal withValues (values: (string * float) seq) (request: Request) : Request =
        { request with
            Parameters = values |> Seq.fold (fun all (name, value) -> Map.add name value all) request.Parameters }

    let internal common (request: Request) : MeasureRequest =
        { Measures = request.Measures
          SteadyStateOnly = false
          Parameters = request.Parameters
          Time = request.Time
          Sensitivities = request.Sensitivities
          Method = request.Method
          Effort = request.Effort
          Seed = request.Seed
          Memory = request.Memory
          Solver = request.Solver
          Tolerance = request.Tolerance
          MaxStates = request.MaxStates
          Lumping = request.Lumping }

    let internal studyOptions (request: Request) : StudyOptions =
        { Derived = request.Derived
          Uncertainty = request.Uncertainty
          Propagation = request.Propagation }

    let internal whatIfOf (request: Request) : WhatIf.Asked =
        { Targets = request.Targets; Given = request.Given }

    let internal chainExtras (request: Request) : ChainExtras =
        { Queries = request.Queries
          States = request.States
          Hessian = request.Hessian
          Taylor = request.Taylor
          Order = request.Order
          Perturbation = request.Perturbation }

    let internal ctbnExtras (request: Request) : CtbnExtras =
        { Chain = chainExtras request
          WhatIf = whatIfOf request
          AllRates = request.AllRates
          Groups = request.Groups
          CheckBias = request.CheckBias
          Window = request.Window }

    let internal networkExtras (request: Request) : NetworkExtras =
        { Terminals = request.Terminals
          Estimator = request.Estimator
          Trends = request.Trends
          Importance = request.Importance
          Cuts = request.Cuts
          Budget = request.Budget }

    /// With the default limits lowered to what a process with so many megabytes can hold.
    let internal within (capacity: int) (request: Request) : Request =
        let limited = MeasureRequest.within capacity (common request)
        { request with Memory = limited.Memory; MaxStates = limited.MaxStates }

    let private networkOptions (model: Model) (request: Request) : string list =
        [ if request.Terminals <> Terminals.All then OptionName.Terminals.Text
          if request.Estimator <> Estimator.Auto then OptionName.Estimator.Text
          if not request.Trends.IsEmpty then OptionName.Trends.Text
          if request.Importance && not model.IsFaultTree then
              OptionName.Importance.Text
          if request.Cuts then OptionName.Cuts.Text
          if request.Budget.IsSome then OptionName.Budget.Text ]

    /// The kind of a model, in words, and the options of the request that do not apply to it.
    let private foreignOptions (model: Model) (request: Request) : string * string list =
        let methods (offered: Method list) =
            [ if not (List.contains request.Method (Method.Auto :: Method.Exact :: offered)) then
                  $"{OptionName.Method} {request.Method.Name}" ]

        let forLarge = [ Method.Bounds; Method.Rare ]
        let forCtbns = [ Method.Isolation; Method.Sampling ] @ forLarge
        let ofChains = ChainExtras.asked (chainExtras request)
        let ofNetworks = networkOptions model request
        let ofAllRates = [ if request.AllRates then OptionName.AllRates.Text ]

        let ofCtbnMethods =
            [ if not request.Groups.IsEmpty then OptionName.Groups.Text
              if request.CheckBias then OptionName.CheckBias.Text
              if request.Window.IsSome then OptionName.Window.Text ]

        let ofTargets = [ if not request.Targets.IsEmpty then "a target" ]
        let ofCtbns = ofAllRates @ ofCtbnMethods @ ofTargets

        match model with
        | Model.Network _ ->
            "a network",
            methods [ Method.Standard; Method.Skip; Method.Rare ]
            @ [ if request.Solver <> Solver.Auto then OptionName.Solver.Text ]
            @ ofChains
            @ ofCtbns
        | Model.Markov _ -> "a Markov model", methods forLarge @ ofNetworks @ ofCtbns
        | Model.Ctbn _ -> "a CTBN", methods forCtbns @ ofNetworks
        | Model.Bayes _
        | Model.Metamodel _ ->
            if request.Targets.IsEmpty then
                Refuse.because (
                    Fault.Unsupported(
                        "a Bayesian network has no measures, only distributions",
                        $"Ask for one with {CallName.WhatIf}"
                    )
                )

            "a Bayesian network",
            [ yield! methods [ Method.Sampling ]
              if model.IsBayes && not request.Parameters.IsEmpty then
                  OptionName.Parameters.Text
              if request.Uncertainty.IsSome then OptionName.Uncertainty.Text
              if not request.Derived.IsEmpty then OptionName.Derived.Text
              yield! ofNetworks @ ofAllRates @ ofCtbnMethods ]
        | Model.FaultTree _ -> "a fault tree", methods forCtbns @ ofNetworks @ ofAllRates @ ofTargets

    /// Refuses what the request asks of another kind of model.
    let internal checkFits (model: Model) (request: Request) : unit =
        let kind, foreign = foreignOptions model request

        if request.Taylor.IsNone && request.Order <> defaults.Order then
            Refuse.because (
                Fault.Malformed(
                    $"{OptionName.Order} is that of an expansion",
                    $"Name its parameter with {OptionName.Taylor}"
                )
            )

        if request.Targets.IsEmpty && not request.Given.IsEmpty then
            Refuse.because (Fault.Malformed("there is evidence, but no target", $"Name one with {OptionName.Targets}"))

        if not request.Targets.IsEmpty then
            let ofMeasures =
                [ if not request.Measures.IsEmpty then OptionName.Measures.Text
                  if request.Time.IsSome then OptionName.Time.Text ]

            for option in ofMeasures @ ChainExtras.asked (chainExtras request) do
                Refuse.because (Fault.Unsupported($"{option} does not go with a target", "Leave it out"))

        for option in foreign do
            Refuse.because (Fault.Unsupported($"{option} does not apply to {kind}", "Leave it out"))

        Study.check (common request) (studyOptions request)

    /// Refuses a value that is out of range.
    let internal check (control: Control) (request: Request) : unit =
        MeasureRequest.check control (common request)
        CtbnExtras.check (ctbnExtras request)
        NetworkExtras.check (networkExtras request)
