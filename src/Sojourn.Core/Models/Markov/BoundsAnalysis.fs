/// Proved bounds on the measures of a model that is too large to explore, from its likeliest states.
module internal Sojourn.Core.BoundsAnalysis

open Sojourn.Core.Expressions
open Sojourn.Core.RareEvents

/// What holds of the states that are left out, whichever they are.
type private Beyond =
    {
        /// The mean time from any of them to home.
        ReturnTime: float
        FailureRate: float
        Rewards: Map<string, float * float>
        StartsAtHome: bool
    }

/// How far to go: until every measure has this relative error, or the chain would have more than so many transitions.
type Goal = { Share: float; Transitions: float }

[<NoEquality; NoComparison>]
type Bounded =
    {
        Findings: Findings<ChainDetails>
        /// The largest relative error of a measure.
        Worst: float
    }

let private beyond (control: Control) (model: OpenModel) : Beyond =
    let home = OpenModel.likeliestStart model

    let range (reward: StateSpaces.Reward) =
        if reward.OnEvents.IsEmpty then
            TermRange.find model.Tape model.Dynamics.Layout reward.InState
        else
            -infinity, infinity

    { ReturnTime = if OpenModel.downTest model home then infinity else ReturnTime.bound control home model
      FailureRate = ReturnTime.busiest (Term.support [ model.Down ]) model
      Rewards = Map [ for reward in model.Rewards -> reward.Name, range reward ]
      StartsAtHome = model.Dynamics.Initial.Value.Length = 1 }

let private canBound (known: Beyond) (measure: string) : bool =
    Measure.isTransient measure
    || (known.ReturnTime < infinity && (known.StartsAtHome || measure <> Measure.Mttf))

let private leakOf (measure: string) : string =
    if Measure.isSteadyState measure then Restarted.SteadyLeak
    elif Measure.isTransient measure then Restarted.LeaksByTime
    else Restarted.LeaksBeforeFailure

/// An interval that holds the model's measure, from the restarted chain's.
///
/// Each leak lengthens a cycle by at most the return time, in which a reward stays within its range. Before the first failure, a leak
/// adds at most that time, and takes away at most the mean time to failure from home.
let private interval (known: Beyond) (found: Findings<ChainDetails>) (measure: string) : float * float =
    let leak = snd found[leakOf measure].Estimate.Interval
    let outside = leak * known.ReturnTime

    let within (least: float, most: float) (name: string) =
        let low, high = found[name].Estimate.Interval
        max least (low - min 1.0 outside * (low - least)), min most (high + min 1.0 outside * (most - high))

    let mean (quantity: SteadyMean) =
        match quantity with
        | SteadyMean.Up -> within (0.0, 1.0) Measure.Availability
        | SteadyMean.Down -> within (0.0, 1.0) Measure.Unavailability
        | SteadyMean.Reward name -> within known.Rewards[name] (Measure.ofReward name)
        | SteadyMean.Failures ->
            let low, high = found[Measure.FailureFrequency].Estimate.Interval
            max 0.0 low / (1.0 + outside), high + leak + outside * known.FailureRate

    let own () = found[measure].Estimate.Interval

    match (Measure.tryFormula measure).Value with
    | MeasureFormula.Mean _
    | MeasureFormula.PerFailure _ ->
        (Measure.inSteadyState mean (fun (a, b) (c, d) -> Some(a / d, b / c)) measure).Value
    | MeasureFormula.TimeToFailure -> fst (own ()) * max 0.0 (1.0 - leak), snd (own ()) + outside
    | _ -> max 0.0 (fst (own ()) - leak), min 1.0 (snd (own ()) + leak)

/// The error of a derivative is an estimate: what is left out is taken to move with a parameter as the leak does, and by three more powers.
let private widened (known: Beyond) (found: Findings<ChainDetails>) (result: MeasureResult) : MeasureResult =
    let (low, high), leak = interval known found result.Measure, found[leakOf result.Measure]

    let error =
        (1.0 + 1e-9) * max (high - result.Value) (result.Value - low)
        + 4.0 * Estimate.Roundoff * abs result.Value

    let ofLeak =
        dict [ for slope in leak.Sensitivities -> slope.Parameter, slope.Derivative.Value / max 1e-300 leak.Value ]

    let slope (own: Sensitivity) =
        let steepness =
            (if ofLeak.ContainsKey own.Parameter then abs ofLeak[own.Parameter] else 0.0) + 3.0 / abs own.Value

        { own with
            Derivative = Estimate.numerical (own.Derivative.Error + error * steepness) own.Derivative.Value }

    { result with
        Estimate =
            { Estimate.numerical error result.Value with
                IsProved = result.Estimate.IsProved && leak.Estimate.IsProved }
        Sensitivities = List.map slope result.Sensitivities }

/// Of a probability near 1, that of its complement.
let private relativeError (result: MeasureResult) : float =
    let size =
        if (Measure.complement result.Measure).IsSome then
            min result.Value (1.0 - result.Value)
        else
            abs result.Value

    let error = result.Estimate.Error - 16.0 * Estimate.Roundoff * abs result.Value

    if error <= 0.0 then 0.0
    elif error < infinity then error / size
    else infinity

/// With the means that the ratios among them are made from.
let private withParts (measures: string list) : string list =
    measures
    |> List.collect (fun measure ->
        if Measure.needsFailureFrequency measure then
            [ Measure.Availability; Measure.Unavailability; Measure.FailureFrequency ]
        else
            [])
    |> List.append measures
    |> List.distinct

/// Without the derivatives by a parameter that is zero or moves a rate of zero. They depend on states that the chain leaves out.
let private withoutEdges (chain: MarkovCompilation.Compiled) (found: Findings<ChainDetails>) : Findings<ChainDetails> =
    let given, seeds = MarkovCompilation.given chain.Request, Tape.adjoint chain.Tape.Steps.Length
    let values = Tape.evaluate given chain.Tape
    chain.Zeros |> Array.iter (fun step -> seeds.Slope[step] <- nan)

    let isEverywhere (name: string) =
        found.Results
        |> List.forall (fun result -> result.Sensitivities |> List.exists (fun own -> own.Parameter = name))

    let lost =
        Set
            [ for (name, step), slope in Array.zip chain.Tape.Parameters (Tape.gradient given values seeds chain.Tape) do
                  if
                      name <> MarkovCompilation.TimeParameter
                      && (values[step] = 0.0 || System.Double.IsNaN slope.Value || not (isEverywhere name))
                  then
                      name ]

    { found with
        Results =
            [ for result in found.Results ->
                  { result with
                      Sensitivities = result.Sensitivities |> List.filter (_.Parameter >> lost.Contains >> not) } ]
        Warnings =
            [ yield! found.Warnings |> List.filter (fun warning -> not warning.Code.IsDerivativeLeftOut)
              if not lost.IsEmpty then LargeModel.withoutDerivatives lost ] }

let private solveChain
    (control: Control)
    (known: Beyond, measures: string list)
    (chain: MarkovCompilation.Compiled)
    : Bounded =
    // A ratio to no failures at all is left out, and not refused.
    let found = MarkovAnalysis.solve control { chain with Request.Measures = []; Zeros = [||] }
    let own = found.Results |> List.filter (fun result -> List.contains result.Measure measures)
    let isWhole = Restarted.isWhole chain

    let results =
        if isWhole then
            own
        else
            own |> List.filter (_.Value >> System.Double.IsFinite) |> List.map (widened known found)

    let isOfLeaks (warning: Warning) =
        warning.Code.IsLargeError
        || warning.Code.IsUnderflow
        || (warning.Code.IsMeasureLeftOut && not isWhole)

    { Findings =
        { found with
            Model.Sizes = [ ("statesSolved", int64 chain.Space.Chain.States) ]
            Results = [ for result in results -> { result with Method = Method.Bounds } ]
            Notes =
                (if isWhole then
                     "The likeliest states are all that there are."
                 else
                     $"By truncation to the {Numeral.count (int64 chain.Space.Chain.States)} likeliest states. The errors bound what the others may add; for derivatives they estimate it.")
                :: found.Notes
            Warnings = List.filter (isOfLeaks >> not) found.Warnings }
      Worst =
        if isWhole then 0.0
        elif results.Length < measures.Length then infinity
        else results |> List.map relativeError |> List.max }

let private unbounded (measures: string list) (known: Beyond) : SojournError =
    let cause =
        if known.ReturnTime < infinity then
            "the model has several initial states"
        else
            "nothing in the model bounds the time that it takes to return from the states that are left out"

    { Fault =
        Fault.Unsupported($"{measures.Head} cannot be bounded, as {cause}", $"Use {OptionName.Method} rare or exact")
      Location = None }

/// Grows the chain fourfold until it meets the goal.
let find (given: Control) (goal: Goal) (request: MeasureRequest) (model: MarkovModel) : Bounded =
    let control = { given with Sweep = None }

    let opened, known, degree =
        LargeModel.widening LargeModel.UsualWidth (fun width ->
            let opened = LargeModel.openAt request width model
            let layout, home = opened.Model.Dynamics.Layout, OpenModel.likeliestStart opened.Model

            opened,
            beyond control opened.Model,
            (OpenModel.expand home (StateSpaces.Moves layout.Words) opened.Model).Length
            * (1 + layout.Words / 4))

    let measures, others = List.partition (canBound known) opened.Measures
    if measures.IsEmpty then Refuse.error (unbounded others known)

    let leftOut =
        [ if not others.IsEmpty then
              LargeModel.leaveOut request others (unbounded others known) ]

    let most = min request.MaxStates (int (goal.Transitions / float (max 8 degree)))

    let rec grow (count: int) =
        let asked =
            { request with
                Measures = withParts measures
                MaxStates = MeasureRequest.defaults.MaxStates }

        let chain = Restarted.compile control asked count model
        let values = solveChain control (known, measures) { chain with Request.Sensitivities = false }

        if values.Worst > goal.Share && count < most then
            grow (if 6 * count > most then most else 4 * count)
        elif request.Sensitivities && values.Worst < infinity then
            let found = solveChain control (known, measures) chain
            { found with Findings = withoutEdges chain found.Findings }
        else
            values

    let found = grow (min most 1000)
    { found with Bounded.Findings.Warnings = found.Findings.Warnings @ leftOut }

/// As far as the tolerance needs and the limits allow. Wide bounds get a warning, and bounds that say nothing a refusal.
let solve (control: Control) (request: MeasureRequest) (model: MarkovModel) : Findings<ChainDetails> =
    let isLimited =
        request.MaxStates
        <> (MeasureRequest.within (Control.capacity control) MeasureRequest.defaults).MaxStates

    let found =
        find control { Share = 10.0 * request.Tolerance; Transitions = (if isLimited then 2e9 else 1e7) } request model

    let remedy = $"Give a larger {OptionName.MaxStates} than that, or use {OptionName.Method} rare"
    let states = Numeral.count (snd found.Findings.Model.Sizes.Head)

    let wide =
        [ for result in found.Findings.Results do
              if relativeError result > 0.01 then
                  $"{result.Measure} ({Numeral.rounded 4 result.Value} ± {Numeral.rounded 2 result.Estimate.Error})" ]

    if found.Worst = infinity then
        Fault.LimitReached($"the {states} likeliest states show no failure, or give no finite bounds", remedy)
        |> Refuse.because

    { found.Findings with
        Warnings =
            [ yield! found.Findings.Warnings
              if not wide.IsEmpty then
                  $"The {states} likeliest states leave wide bounds on {Names.some wide}. {remedy}."
                  |> Warning.create WarningCode.LargeError ] }
