/// Answers a request on a CTBN by sampling.
module internal Sojourn.Core.CtbnSampling

open Sojourn.Core.Ctbns

/// A sampled answer, and its measures that were the same in every sample, and so are known only within a bound.
type Found = { Reported: Findings<ChainDetails>; Bounded: string list }

/// The states, as "Node=state", that paths could enter but entered fewer than ten times. `seen` is as in
/// `Scoring.counts`.
let private seldomEntered (scoring: Scoring) (seen: float[]) : string seq =
    scoring.SamplerTables.Instance.Bound.Ctbn.Nodes
    |> Seq.collect (fun node -> node.States |> Seq.map (fun state -> $"{node.Name}={state}"))
    |> Seq.indexed
    |> Seq.filter (fun (place, _) -> seen[scoring.Count + place] > 0.0 && seen[scoring.Count + place] < 10.0)
    |> Seq.map snd

/// The results among `wanted`, and what must be said of them.
let private report (wanted: string -> bool) (scoring: Scoring) (sampled: Sampled) (earlier: Found) : Found =
    let parameters, (affectsRate, hidden) = Instance.parameters scoring.SamplerTables.Instance, Scoring.reach scoring
    let found, bounded = sampled.Found |> List.filter (fst >> wanted), List.filter wanted sampled.Bounded

    let named (holds: int -> bool) =
        [ for i in 0 .. scoring.Count - 1 do
              if holds i then let name, _, _ = parameters[i] in name ]

    let seen, unmet = sampled.Tally.Seen, seldomEntered scoring sampled.Tally.Seen

    let rare, lost = named (fun i -> not hidden[i] && seen[i] > 0.0 && seen[i] < 50.0), named (Array.get hidden)

    let result (measure: string, (value: Estimate, slopes: Estimate[])) =
        let slope (i: int) =
            let _, _, parameterValue = parameters[i]

            if hidden[i] then
                None
            // A transition that was never possible can matter only in a share of paths too small to have been met.
            elif affectsRate[i] && seen[i] = 0.0 && slopes[i].Value = 0.0 && parameterValue <> 0.0 then
                let share = Estimate.unseen (max 1.0 (min sampled.Tally.Hits (float sampled.Samples)))
                Some(parameters[i], Unseen.atLeast (abs (share * value.Value / parameterValue) / Estimate.Z) slopes[i])
            else
                Some(parameters[i], slopes[i])

        { Measure = measure
          Estimate = value
          Method = Method.Sampling
          Samples = Some sampled.Samples
          Sensitivities = Sensitivity.ranked value (List.choose slope [ 0 .. slopes.Length - 1 ]) }

    let warnings =
        [ yield! sampled.Warnings
          if sampled.Tally.Hits < 100.0 && found |> List.exists (fst >> Measure.rewardOf >> Option.isNone) then
              $"Only {sampled.Tally.Hits} failures were seen for {Names.some (List.map fst found)}, so the errors are rough. Take more samples, or use {OptionName.Method} exact or isolation."
              |> Warning.create WarningCode.FewFailuresSeen
          if not bounded.IsEmpty then
              $"Every sample gave the same {Names.some bounded}, so all that is known is the bound in the interval."
              |> Warning.create WarningCode.OnlyABound
          if not (Seq.isEmpty unmet) then
              $"Paths could enter these states, but did so fewer than 10 times: {Names.some unmet}. What follows from them is missing from the values; the errors have only an allowance for it."
              |> Warning.create WarningCode.RarePathsMissed
          if not rare.IsEmpty then
              $"Fewer than 50 transitions depended on {Names.some rare}, so those derivatives are rough, as their errors show."
              |> Warning.create WarningCode.RoughDerivatives
          if not lost.IsEmpty then LargeModel.withoutDerivatives lost ]

    { Reported =
        { earlier.Reported with
            Results = earlier.Reported.Results @ List.map result found
            Warnings = List.distinct (earlier.Reported.Warnings @ warnings) }
      Bounded = earlier.Bounded @ bounded }

let private longRun
    (control: Control)
    (request: MeasureRequest, window: float option)
    (measures: string list)
    (scoring: Scoring, memory: Memory)
    (earlier: Found)
    : Found =
    let tables = scoring.SamplerTables

    let traps, countsFailures =
        Recurrence.traps control tables.Instance, measures |> List.exists Measure.needsFailureFrequency
    // A saved part is known by its seed, and one whose paths began elsewhere must not pass for one of these.
    let seed = Seed.child (if traps.IsEmpty then 0L else 3L) request.Seed
    let sampled = Windows.run control (seed, request.Effort) (memory, countsFailures) scoring
    let undefined = List.except (List.map fst sampled.Found) measures

    let cause =
        if sampled.Tally.Hits = 0.0 then
            "no failure was seen in the long run"
        else
            $"fewer than {Windows.FewestFailures} failures were seen in the long run"

    if not (undefined.IsEmpty || request.Measures.IsEmpty || Control.isShard control) then
        Refuse.because (
            Fault.LimitReached(
                $"{undefined.Head} cannot be estimated, as {cause}",
                "Take more samples, or use another method"
            )
        )

    { earlier with
        Reported.Notes =
            [ yield! earlier.Reported.Notes
              $"A long-run sample is a window of {Numeral.rounded 3 memory.Window} time units."
              if tables.Recurrent.IsSome && not traps.IsEmpty then
                  $"There is no return from {Names.some traps}, which the network reaches in the end, so those paths start there." ]
        Reported.Warnings =
            [ yield! earlier.Reported.Warnings
              if not undefined.IsEmpty then
                  $"Left out, as {cause}: {Names.some undefined}." |> Warning.create WarningCode.MeasureLeftOut
              if tables.Recurrent.IsNone && window.IsSome && not traps.IsEmpty then
                  $"There is no return from {Names.some traps}. If the network can get there, and takes longer than the window, the long run is wrong."
                  |> Warning.create WarningCode.Trap ] }
    |> report (fun name -> List.contains name measures) scoring sampled

let private measured (control: Control) (request: MeasureRequest) (question: CtbnQuestion) (blank: Found) : Found =
    let wanted (name: string) = List.contains name question.Measures

    let scoring =
        lazy (Scoring.create request.Sensitivities (CtbnQuestion.instance request [ Measure.Mttf ] question))

    let effort (part: int64) =
        Seed.child part request.Seed, request.Effort

    // A default measure that cannot be had leaves the others standing.
    let optional (what: string) (first: unit -> 'T) (rest: 'T -> Found -> Found) (earlier: Found) =
        match Refuse.attempt first with
        | Ok found -> rest found earlier
        | Error error when request.Measures.IsEmpty && wanted Measure.Mttf ->
            { earlier with
                Reported.Warnings =
                    earlier.Reported.Warnings
                    @ [ $"Left out {what}: {error.Message}" |> Warning.create WarningCode.MeasureLeftOut ] }
        | Error error -> Refuse.error error

    let withWindow (measures: string list) () =
        let scored = Scoring.create request.Sensitivities (CtbnQuestion.instance request measures question)

        let tables = SamplerTables.forLongRun control scored.SamplerTables

        { scored with SamplerTables = tables },
        match question.Extras.Window with
        | Some window -> Memory.given window
        | None -> Memory.find control (Seed.child -2L request.Seed) tables

    let steps =
        [ match List.filter Measure.isSteadyState question.Measures with
          | [] -> ()
          | some -> optional "the long run" (withWindow some) (longRun control (request, question.Extras.Window) some)
          if wanted Measure.Mttf then
              optional
                  Measure.Mttf
                  (fun () -> Runs.mttf control (effort 1L) scoring.Value)
                  (report wanted scoring.Value)
          if List.exists Measure.isTransient question.Measures then
              report wanted scoring.Value (Runs.atTime control (effort 2L) request.Time.Value scoring.Value) ]

    let found = steps |> List.fold (fun so step -> step so) blank
    let answer = found.Reported

    if answer.Results.IsEmpty then
        Refuse.because (
            Fault.LimitReached("no measure could be sampled", (List.last answer.Warnings).Message.TrimEnd '.')
        )

    { found with
        Reported.Results =
            answer.Results |> List.sortBy (fun result -> List.findIndex ((=) result.Measure) question.Measures) }

let solve (control: Control) (request: MeasureRequest) (question: CtbnQuestion) : Found =
    let blank =
        { Reported = { CtbnQuestion.findings question with Seed = Some request.Seed }
          Bounded = [] }

    if question.Targets.Length = 0 then
        measured control request question blank
    else
        let scoring = Scoring.create request.Sensitivities (CtbnQuestion.instance request [] question)
        let names = CtbnQuestion.conditionals question |> List.map _.Name

        report
            (fun _ -> true)
            scoring
            (Evidence.run control (request.Seed, request.Effort) names (question.Targets, question.Sightings) scoring)
            blank
