/// Prepares the importance sampling of a Markov model: its regeneration state, and a guide for each group of measures.
module internal Sojourn.Core.RarePlans

open Sojourn.Core.RareEvents

/// Measures that one set of paths gives.
[<NoEquality; NoComparison>]
type Stage =
    {
        Measures: string list
        /// Which child of the seed it draws from.
        Stream: int64
        Home: uint64[]
        Marginals: Marginal[]
        Plan: RareSampler.Plan
    }

[<NoEquality; NoComparison>]
type Planned =
    {
        Model: MarkovModel
        Request: MeasureRequest
        Width: int
        /// The one that the plans were made with. Only one thread at a time may use it.
        Opened: LargeModel.Opened
        /// The name and the step of each that was known when the plans were made.
        Parameters: (string * int)[]
        Stages: Stage list
        /// Of the default measures that were left out.
        Warnings: Warning list
    }

/// What is sampled for a measure. Of two opposite probabilities, that is the rare one.
let formulaOf (measure: string) : MeasureFormula =
    match (Measure.tryFormula measure).Value with
    | MeasureFormula.Mean SteadyMean.Up -> MeasureFormula.Mean SteadyMean.Down
    | MeasureFormula.SurvivesTo -> MeasureFormula.FailedBy
    | formula -> formula

let makerFor (home: uint64[]) (marginals: Marginal[]) (model: OpenModel) : RowMaker =
    RowMaker(model, home, Outlook.create marginals home model)

let private noRegeneration () : 'T =
    Fault.LimitReached(
        "the model has no regeneration state: a trial path kept coming back to no state in which the system is up",
        $"Use another {OptionName.Method}, or ask for a measure at a {OptionName.Time}"
    )
    |> Refuse.because

let private requireRecurrent (home: uint64[]) (model: OpenModel) : unit =
    match ReturnTime.traps home model with
    | [] -> ()
    | traps ->
        Fault.Unsupported(
            $"{Names.some traps} may enter a state from which there is no return, so the model does not regenerate",
            $"Use another {OptionName.Method}, or ask for a measure at a {OptionName.Time}"
        )
        |> Refuse.because

let private stage
    (control: Control)
    (request: MeasureRequest, model: OpenModel)
    (regeneration: uint64[] option)
    (stream: int64, measures: string list)
    : Stage =
    let formulas = measures |> List.map formulaOf |> List.distinct

    let home =
        regeneration
        |> Option.filter (fun state ->
            not (Measure.isTransient measures.Head)
            || Regeneration.isSoonReached control request.Time.Value state model)
        |> Option.defaultWith (fun () -> OpenModel.likeliestStart model)

    let aim, estimate =
        if Measure.isTransient measures.Head then
            Missions.aim formulas.Head request.Time.Value, Missions.estimator formulas.Head request.Time.Value
        else
            Cycles.aim formulas,
            (fun guide _ -> Cycles.estimator (model.Rewards |> Array.map _.Name) formulas guide, 0.0)

    if List.exists Measure.isSteadyState measures then
        requireRecurrent home model
        if regeneration.IsNone then noRegeneration ()

    if OpenModel.downTest model home then noRegeneration ()
    let marginals = Marginal.all control (home, aim.Discount) model

    { Measures = measures
      Stream = stream
      Home = home
      Marginals = marginals
      Plan = RareSampler.plan control (makerFor home marginals model) aim estimate }

let private planAt (control: Control) (request: MeasureRequest) (model: MarkovModel) (width: int) : Planned =
    let opened = LargeModel.openAt request width model
    let found = Regeneration.tryFind control opened.Model
    let timed, timeless = List.partition Measure.isTransient opened.Measures

    let rec attempt (stream: int64, measures: string list) : Result<Stage, string list * SojournError> list =
        match Refuse.catch (fun () -> stage control (request, opened.Model) found (stream, measures)) with
        | Ok planned -> [ Ok planned ]
        | Error error when not (error.Fault.IsLimitReached || error.Fault.IsUnsupported) -> Refuse.error error
        // The time to the first failure needs no return from a failure.
        | Error error when measures.Length > 1 && List.contains Measure.Mttf measures ->
            Error(List.except [ Measure.Mttf ] measures, error) :: attempt (stream, [ Measure.Mttf ])
        | Error error -> [ Error(measures, error) ]

    let outcomes =
        [ 0L, timeless
          if request.Time <> Some 0.0 then
              1L, List.filter Measure.isOfFirstFailure timed
              2L, List.filter (Measure.isOfFirstFailure >> not) timed ]
        |> List.filter (snd >> List.isEmpty >> not)
        |> List.collect attempt

    let stages, failures =
        List.choose Result.toOption outcomes,
        [ for outcome in outcomes do
              match outcome with
              | Error failure -> failure
              | Ok _ -> () ]

    if stages.IsEmpty && not failures.IsEmpty then
        Refuse.error (snd failures.Head)

    { Model = model
      Request = request
      Width = width
      Opened = opened
      Parameters = opened.Model.Tape.Parameters
      Stages = stages
      Warnings = [ for measures, error in failures -> LargeModel.leaveOut request measures error ] }

let planFrom (width: int) (control: Control) (request: MeasureRequest) (model: MarkovModel) : Planned =
    LargeModel.widening width (planAt control request model)

let plan (control: Control) (request: MeasureRequest) (model: MarkovModel) : Planned =
    planFrom LargeModel.UsualWidth control request model

/// For a request that differs only in its values. The guides stay if only the seed or the effort is new.
let refresh (control: Control) (request: MeasureRequest) (planned: Planned) : Planned =
    if request.Parameters = planned.Request.Parameters && request.Time = planned.Request.Time then
        { planned with Request = request }
    else
        plan control request planned.Model

/// Whether the trial runs saw enough of everything that is asked.
let isPromising (planned: Planned) : bool =
    planned.Stages
    |> List.forall (fun stage ->
        stage.Plan.Estimator.Ratios
        |> Array.forall (fun ratio -> RareSampler.effective ratio stage.Plan.Trial >= 3.0))

/// Whether fewer than one cycle in a hundred fails, so that plain sampling would waste most of its work.
let isRare (planned: Planned) : bool =
    planned.Stages |> List.exists (fun stage -> stage.Plan.Guide.Table.Worth.OfFailure > 100.0)
