/// Answers a request on a Markov model by importance sampling.
module internal Sojourn.Core.RareAnalysis

open System
open Sojourn.Core.Expressions
open Sojourn.Core.RareEvents
open Sojourn.Core.RarePlans

/// A measure with its derivative by each parameter, in the order of the tape.
type private Found = { Measure: string; Value: Estimate; Slopes: Estimate[]; Samples: int64 option }

/// With a further, independent error.
let private widen (error: float) (estimate: Estimate) : Estimate =
    let wider, (low, high) = Double.Hypot(estimate.Error, error), estimate.Interval

    let half =
        wider
        * (if estimate.Error > 0.0 then
               max Estimate.Z ((high - low) / 2.0 / estimate.Error)
           else
               Estimate.Z)

    Estimate.sampled wider (estimate.Value - half, estimate.Value + half) estimate.Value

/// Of two opposite probabilities, the rare one was found.
let private named (measure: string) (samples: int64 option) (value: Estimate, slopes: Estimate[]) : Found =
    let isOpposite = Measure.tryFormula measure <> Some(formulaOf measure)

    { Measure = measure
      Value = if isOpposite then Estimate.complement value else value
      Slopes = if isOpposite then Array.map (Estimate.affine 0.0 -1.0) slopes else slopes
      Samples = samples }

/// What is added to a ratio: a reward's rate at home.
let private offsetOf (maker: RowMaker) (ratio: Ratio) : Departure =
    match ratio.Formula with
    | MeasureFormula.Mean(SteadyMean.Reward name) ->
        maker.RewardsAtHome[maker.Model.Rewards |> Array.findIndex (fun reward -> reward.Name = name)]
    | _ -> { Amount = 0.0; Gradient = SparseGradient.Zero }

/// The errors allow for one more path like the heaviest. Those of the derivatives also allow for a way to fail that no path took, and that
/// is proportional to the parameter.
let private estimates
    (offset: Departure, parameters: float[])
    (tally: Tally)
    (place: int, ratio: Ratio)
    : Estimate * Estimate[] =
    let value, slopes = Moments.ratio tally.Ratios[place]
    let size, atHome = abs (ratio.Unit * value.Value), Array.zeroCreate<float> parameters.Length

    let heaviest =
        ratio.Needs
        |> List.map (fun quantity -> tally.Evenness[quantity].Largest / tally.Evenness[quantity].Sum)
        |> List.max

    let unseen = Estimate.unseen (RareSampler.effective ratio tally) / Estimate.Z
    offset.Gradient.AddTo(atHome, 1.0)

    let slope (i: int) (found: Estimate) =
        Estimate.affine atHome[i] ratio.Unit found
        |> widen (if parameters[i] = 0.0 then 0.0 else unseen * size / abs parameters[i])

    let whole = Estimate.affine offset.Amount ratio.Unit value |> widen (heaviest * size)
    let low, high = whole.Interval

    match ratio.Formula with
    | MeasureFormula.Mean(SteadyMean.Reward _) -> whole, Array.mapi slope slopes
    | _ -> Estimate.sampled whole.Error (max 0.0 low, high) whole.Value, Array.mapi slope slopes

let private tooUneven (ratio: Ratio) (tally: Tally) : SojournError =
    let paths, remedy =
        Numeral.count tally.Samples, $"Take more {OptionName.Samples}, or use another {OptionName.Method}"

    let cause =
        if ratio.Needs |> List.exists (fun quantity -> tally.Evenness[quantity].Hits = 0.0) then
            match ratio.Formula with
            | MeasureFormula.Mean(SteadyMean.Reward name) ->
                $"the reward {name} was the same throughout {paths} guided paths, which does not show that it always is"
            | _ -> $"none of {paths} guided paths failed, which does not show that the system cannot"
        else
            $"a few of {paths} paths outweigh all the others, so the main way to fail may have been missed"

    { Fault = Fault.LimitReached(cause, remedy); Location = None }

let private caveats (model: OpenModel) (stage: Stage) (tally: Tally) : Warning list =
    let table, isDescribed = stage.Plan.Guide.Table, model.Dynamics.Local.Value.IsSome

    let known =
        $"The guide knows only the model's {Numeral.count (int64 table.Rows.Length)} likeliest states in full."

    let fewest =
        stage.Plan.Estimator.Ratios
        |> Array.map (fun ratio -> RareSampler.effective ratio tally)
        |> Array.filter (fun count -> count >= RareSampler.FewestEffective)
        |> Array.min

    [ if fewest < RareSampler.EnoughEffective / 2.0 then
          $"The paths for {Names.some stage.Measures} are as good as only {Numeral.rounded 2 fewest} of equal weight, so the errors are rough. Take more samples."
          |> Warning.create WarningCode.UnevenWeights
      if not isDescribed && table.Leak > 0.01 * table.Failures then
          $"{known} Beyond them it cannot see how rates depend on the state, so a way to fail out there may be missed. The errors do not allow for that."
          |> Warning.create WarningCode.RarePathsMissed
      if not isDescribed && table.Leak > 0.0 && List.exists (Measure.isTransient >> not) stage.Measures then
          $"{known} The long run is wrong if a state beyond them is never left."
          |> Warning.create WarningCode.Trap ]

/// A typed model numbers its states as it meets them, so its guide holds for one opening only.
let private isShareable (planned: Planned) : bool = planned.Model.Kind <> "typed"

let private sample
    (control: Control)
    (planned: Planned)
    (parameters: float[])
    (stage: Stage)
    : Found list * Warning list =
    let request, ratios = planned.Request, stage.Plan.Estimator.Ratios

    let newMaker () =
        (if isShareable planned then
             LargeModel.openAt request planned.Width planned.Model
         else
             planned.Opened)
            .Model
        |> makerFor stage.Home stage.Marginals

    let maker = newMaker ()
    let offsets = Array.map (offsetOf maker) ratios

    let tally, warnings =
        RareSampler.run
            (if isShareable planned then control else Control.withThreads 1 control)
            (Seed.child stage.Stream request.Seed, request.Effort)
            (newMaker, maker)
            (offsets |> Array.map _.Amount, parameters)
            stage.Plan

    let placeOf (measure: string) =
        ratios |> Array.findIndex (fun ratio -> ratio.Formula = formulaOf measure)

    let isSound (measure: string) =
        RareSampler.effective ratios[placeOf measure] tally >= RareSampler.FewestEffective

    let sound, unsound = List.partition isSound stage.Measures

    [ for measure in sound do
          let place = placeOf measure

          estimates (offsets[place], parameters) tally (place, ratios[place])
          |> named measure (Some tally.Samples) ],
    [ if not sound.IsEmpty then
          yield! warnings @ caveats maker.Model stage tally
      // A shard's paths may be too few, where all of them are not.
      if not (Control.isShard control) then
          for error, measures in unsound |> List.groupBy (fun measure -> tooUneven ratios[placeOf measure] tally) do
              if sound.IsEmpty && planned.Stages.Length = 1 then Refuse.error error
              LargeModel.leaveOut request measures error ]

/// At time 0 there is nothing to sample.
let private atStart (opened: LargeModel.Opened) (parameters: int) (measure: string) : Found =
    let model, slopes = opened.Model, Array.zeroCreate<float> parameters
    let down = model.Dynamics.Initial.Value |> List.filter (fst >> OpenModel.downTest model) |> List.map snd

    let rounded (value: float) =
        Estimate.numerical (float (4 + down.Length) * Estimate.Roundoff * abs value) value

    down |> List.iter (fun chance -> model.Gradients.Of(chance).AddTo(slopes, 1.0))
    named measure None (rounded (List.sumBy model.Tape.Value down), Array.map rounded slopes)

let private solveOnce (control: Control) (planned: Planned) : Findings<ChainDetails> =
    let request, opened, tape = planned.Request, planned.Opened, planned.Opened.Model.Tape
    let parameters = if request.Sensitivities then planned.Parameters else [||]
    let values, ofZeros = parameters |> Array.map (snd >> tape.Value), Array.zeroCreate<float> parameters.Length
    let sampled = List.map (sample control planned values) planned.Stages
    let timeless = if request.Time = Some 0.0 then List.filter Measure.isTransient opened.Measures else []
    let found = List.collect fst sampled @ List.map (atStart opened values.Length) timeless

    opened.Validator.Zeros
    |> Array.iter (fun step -> opened.Model.Gradients.Of(step).AddTo(ofZeros, nan))

    let isDefined (i: int) =
        Double.IsFinite ofZeros[i]
        && found |> List.forall (fun each -> Double.IsFinite(each.Slopes[i].Value + each.Slopes[i].Error))

    let defined, lost = List.init values.Length id |> List.partition isDefined
    let frozen = parameters |> Array.filter (fun (_, step) -> Array.contains step opened.Scope.Frozen)
    let late = if request.Sensitivities then tape.Parameters[parameters.Length ..] else [||]

    let result (each: Found) =
        { Measure = each.Measure
          Estimate = each.Value
          Method = if each.Samples.IsSome then Method.Rare else Method.Exact
          Samples = each.Samples
          Sensitivities =
            [ for i in defined ->
                  (fst parameters[i], planned.Model.Describe(fst parameters[i]), values[i]), each.Slopes[i] ]
            |> Sensitivity.ranked each.Value }

    let warnings =
        [ yield! planned.Model.Warnings @ planned.Warnings @ List.collect snd sampled
          if not lost.IsEmpty then
              LargeModel.withoutDerivatives [ for i in lost -> fst parameters[i] ]
          if late.Length > 0 then
              $"Only unlikely states use {Names.some (Array.map fst late)}, so those derivatives are left out. Declare such parameters."
              |> Warning.create WarningCode.DerivativeLeftOut
          if frozen.Length > 0 then
              $"Derivatives take as fixed the comparisons and roundings that involve {Names.some (Array.map fst frozen)}."
              |> Warning.create WarningCode.NonSmoothDerivative ]

    if found.IsEmpty && not (Control.isShard control) then
        Refuse.because (Fault.LimitReached("no measure could be sampled", (List.last warnings).Message.TrimEnd '.'))

    { Findings.create { Kind = planned.Model.Kind; Sizes = [] } ChainDetails.none with
        Results =
            found
            |> List.sortBy (fun each -> List.findIndex ((=) each.Measure) opened.Measures)
            |> List.map result
        Seed = Some request.Seed
        Notes =
            [ for rows in planned.Stages |> List.map _.Plan.Guide.Rows.Length |> List.sortDescending |> List.truncate 1 ->
                  $"By importance sampling, guided by a truncated chain of {Numeral.count (int64 rows)} states." ]
        Warnings = List.distinct warnings }

let rec solve (control: Control) (planned: Planned) : Findings<ChainDetails> =
    try
        lock planned.Opened (fun () -> solveOnce control planned)
    with StateSpaces.OutgrownException _ ->
        solve control (planFrom (planned.Width + 1) control planned.Request planned.Model)
