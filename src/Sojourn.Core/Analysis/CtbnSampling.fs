/// Answers a request on a CTBN by sampling.
module internal Sojourn.Core.CtbnSampling

open Sojourn.Core.Ctbns

/// How the warning of rare states starts.
[<Literal>]
let RareStates = "Paths could enter these states, but did so fewer than 10 times"

/// The results among `wanted`, and what must be said of them.
let private report (wanted: string -> bool) (scoring: Scoring) (sampled: Sampled) (answer: Answer) : Answer =
    let parameters, (moves, hidden) = Instance.parameters scoring.Course.Instance, Scoring.reach scoring
    let found = sampled.Found |> List.filter (fst >> wanted)

    let named (holds: int -> bool) =
        [ for i in 0 .. scoring.Count - 1 do
              if holds i then let name, _, _ = parameters[i] in name ]

    let seen, nodes = sampled.Tally.Seen, scoring.Course.Instance.Bound.Ctbn.Nodes

    let unmet =
        nodes
        |> Seq.collect (fun node -> node.States |> Seq.map (fun state -> $"{node.Name}={state}"))
        |> Seq.indexed
        |> Seq.filter (fun (place, _) -> seen[scoring.Count + place] > 0.0 && seen[scoring.Count + place] < 10.0)
        |> Seq.map snd

    let rare, lost = named (fun i -> not hidden[i] && seen[i] > 0.0 && seen[i] < 50.0), named (Array.get hidden)

    let result (measure: string, (value: Estimate, slopes: Estimate[])) =
        let slope (i: int) =
            let _, _, own = parameters[i]

            // A move that was possible and never fired shows only half of its derivative.
            if hidden[i] || (seen[i] > 0.0 && seen[i] < 0.5) then
                None
            // One that was never possible can matter only in a share of paths too small to have been met.
            elif moves[i] && seen[i] = 0.0 && slopes[i].Value = 0.0 && own <> 0.0 then
                let share = Estimate.unseen (max 1.0 (min sampled.Tally.Hits (float sampled.Samples)))
                Some(parameters[i], Estimate.normal (abs (share * value.Value / own) / Estimate.Z) 0.0)
            else
                Some(parameters[i], slopes[i])

        { Measure = measure
          Estimate = value
          Method = Method.Sampling
          Samples = Some sampled.Samples
          Sensitivities = Sensitivity.ranked value (List.choose slope [ 0 .. slopes.Length - 1 ]) }

    let warnings =
        [ yield! sampled.Warnings
          if sampled.Tally.Hits < 100.0 && found |> List.exists (fst >> CtbnQuestion.rewardOf >> Option.isNone) then
              $"Only {sampled.Tally.Hits} failures were seen for {Names.some (List.map fst found)}, so the errors are rough. Take more samples, or use --method exact or isolation."
          if not (Seq.isEmpty unmet) then
              $"{RareStates}: {Names.some unmet}. Whatever follows from them is missing from the values and their errors."
          if not rare.IsEmpty then
              $"Fewer than 50 transitions depended on {Names.some rare}, so those derivatives are unreliable; with none, they are left out."
          if not lost.IsEmpty then
              $"A rate or a probability is zero or has a kink here, so the derivatives by {Names.some lost} are left out." ]

    { answer with
        Results = answer.Results @ List.map result found
        Warnings = List.distinct (answer.Warnings @ warnings) }

let private longRun
    (control: Control)
    (request: Request)
    (measures: string list)
    (scoring: Scoring, window: float)
    (answer: Answer)
    : Answer =
    let sampled = Windows.run control (Seed.child 0L request.Seed, request.Effort) window scoring
    let undefined = List.except (List.map fst sampled.Found) measures

    if not (undefined.IsEmpty || request.Measures.IsEmpty || Control.isShard control) then
        Refuse.because (
            Fault.LimitReached(
                $"{undefined.Head} cannot be estimated, as no failure was seen in the long run",
                "Take more samples, or use another method"
            )
        )

    { answer with
        Notes = answer.Notes @ [ $"A long-run sample is a window of {Numeral.rounded 3 window} time units." ]
        Warnings =
            answer.Warnings
            @ [ if not undefined.IsEmpty then
                    $"Left out, as no failure was seen in the long run: {Names.some undefined}." ] }
    |> report (fun name -> List.contains name measures) scoring sampled

let private measured (control: Control) (request: Request) (question: CtbnQuestion) (blank: Answer) : Answer =
    let wanted (name: string) = List.contains name question.Measures
    let scoring = lazy (Scoring.create request.Sensitivities (CtbnQuestion.instance request [ "mttf" ] question))

    let effort (part: int64) =
        Seed.child part request.Seed, request.Effort

    // A default measure that cannot be had leaves the others standing.
    let optional (what: string) (first: unit -> 'T) (rest: 'T -> Answer -> Answer) (answer: Answer) =
        match Refuse.attempt first with
        | Ok found -> rest found answer
        | Error error when request.Measures.IsEmpty && wanted "mttf" ->
            { answer with Warnings = answer.Warnings @ [ $"Left out {what}: {error.Message}" ] }
        | Error error -> Refuse.error error

    let withWindow (measures: string list) () =
        let own = Scoring.create request.Sensitivities (CtbnQuestion.instance request measures question)

        own,
        request.Window
        |> Option.defaultWith (fun () -> Memory.window control (Seed.child -2L request.Seed) own.Course)

    let steps =
        [ match List.filter CtbnQuestion.isLongRun question.Measures with
          | [] -> ()
          | some -> optional "the long run" (withWindow some) (longRun control request some)
          if wanted "mttf" then
              optional "mttf" (fun () -> Runs.mttf control (effort 1L) scoring.Value) (report wanted scoring.Value)
          if List.exists wanted CtbnQuestion.atTime then
              report wanted scoring.Value (Runs.atTime control (effort 2L) request.Time.Value scoring.Value) ]

    let answer = steps |> List.fold (fun so step -> step so) blank

    if answer.Results.IsEmpty then
        Refuse.because (Fault.LimitReached("no measure could be sampled", (List.last answer.Warnings).TrimEnd '.'))

    { answer with
        Results = answer.Results |> List.sortBy (fun result -> List.findIndex ((=) result.Measure) question.Measures) }

let solve (control: Control) (request: Request) (question: CtbnQuestion) : Answer =
    let blank = { CtbnQuestion.answer question with Seed = Some request.Seed }

    if question.Targets.Length = 0 then
        measured control request question blank
    else
        let scoring = Scoring.create request.Sensitivities (CtbnQuestion.instance request [] question)
        let names = CtbnQuestion.conditionals request question |> List.map _.Name

        report
            (fun _ -> true)
            scoring
            (Evidence.run control (request.Seed, request.Effort) names (question.Targets, question.Sightings) scoring)
            blank
