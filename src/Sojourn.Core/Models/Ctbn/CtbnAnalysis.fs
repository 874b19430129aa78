/// Chooses a method for a CTBN, and answers with it.
module internal Sojourn.Core.CtbnAnalysis

open Sojourn.Core.Ctbns

/// What `auto` found when it sampled, and at which parameter values.
type Trial = { At: Map<string, float>; Found: CtbnIsolation.Check }

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type Route =
    | Exact of MarkovCompilation.Compiled
    | Isolation of CtbnIsolation.Solved * Trial option
    | Sampling
    | Large of LargeRoute

[<NoEquality; NoComparison>]
type Compiled =
    {
        Request: MeasureRequest
        Question: CtbnQuestion
        Route: Route
        /// Why `auto` chose as it did.
        Reasons: string list
    }

/// `auto` explores any network with this many joint states, and a larger one until it has found a fifth as many.
[<Literal>]
let private ExactStates = 1_100_000

/// What only the joint chain can answer.
let private needsChain (question: CtbnQuestion) : string option =
    ChainExtras.asked question.Extras.Chain |> List.tryHead

let private exact (control: Control) (most: int) (request: MeasureRequest) (question: CtbnQuestion) : Route =
    { Joint.model most question.Kept question.Ctbn with
        Conditionals = CtbnQuestion.conditionals question }
    |> MarkovCompilation.compile control ({ request with MaxStates = most }, question.Extras.Chain)
    |> Route.Exact

/// The joint chain, for the methods that do not explore it whole. They list its initial states.
let private unexplored (question: CtbnQuestion) : MarkovModel =
    Joint.model 100_000 question.Kept question.Ctbn

/// A check by sampling must have a standard error below this share of each leading measure, and show no more bias.
[<Literal>]
let private MostBias = 0.02

/// Isolation, if sampling confirms it. Otherwise a method without bias, unless sampling sees too little and nothing else works.
let private isolateOrSample
    (control: Control)
    (request: MeasureRequest, question: CtbnQuestion)
    (rare: Route option)
    : Route * string =
    let unbiased (why: string) =
        match rare with
        | Some route -> route, $"It is answered by importance sampling, since {why}"
        | None -> Route.Sampling, $"It is sampled, since {why}"

    match Refuse.attempt (fun () -> CtbnIsolation.at control request question None) with
    | Error error -> unbiased error.Message
    | Ok solved ->
        let values = CtbnIsolation.solve control { request with Sensitivities = false } question solved

        let leads (measure: string) =
            not request.Measures.IsEmpty
            || measure = Measure.Unavailability
            || (Measure.rewardOf measure).IsSome

        let found =
            Refuse.attempt (fun () -> CtbnIsolation.check control request question values)
            |> Result.defaultWith (fun error ->
                { Biases = []
                  Observed = []
                  Warnings = [ Warning.create WarningCode.BiasNotChecked error.Message ] })

        let isConfirmed (result: MeasureResult) =
            found.Observed
            |> List.exists (fun bias ->
                bias.Measure = result.Measure && bias.Sampled.Error <= MostBias * abs bias.Sampled.Value)

        let isolated = Route.Isolation(solved, Some { At = request.Parameters; Found = found })

        match
            found.Observed
            |> List.tryFind (fun bias -> leads bias.Measure && CtbnIsolation.exceeds MostBias bias)
        with
        | Some bias -> Route.Sampling, $"It is sampled, since isolation misses {bias.Measure} by more than 2%%."
        | None when values.Results |> List.filter (_.Measure >> leads) |> List.forall isConfirmed ->
            isolated, "It is isolated, and that is checked by sampling."
        | None when rare.IsSome -> unbiased "plain sampling sees too little to check isolation."
        | None ->
            isolated,
            "It is isolated, since no method without bias gives an answer. Sampling sees too little to confirm it."

/// For a network whose joint chain is too large.
let private chooseForLarge (control: Control) (request: MeasureRequest) (question: CtbnQuestion) : Route * string =
    let model, large = unexplored question, fun (route: LargeRoute) -> Route.Large route, LargeRoute.reason route
    // A window belongs to plain sampling.
    let isOpen = question.Targets.Length = 0 && question.Extras.Window.IsNone
    let planned = lazy (if isOpen then LargeRoute.tryRare control request model else None)

    let isLongRun =
        question.Measures
        |> List.forall (fun name -> Measure.isSteadyState name || (name = Measure.Mttf && request.Measures.IsEmpty))

    match if isOpen then LargeRoute.tryBounds control request model else None with
    | Some bounds -> large bounds
    | None when Option.exists RarePlans.isRare planned.Value -> large (LargeRoute.Rare planned.Value.Value)
    | None when question.Targets.Length = 0 && isLongRun && request.Effort = Effort.Automatic ->
        planned.Value
        |> Option.filter _.Warnings.IsEmpty
        |> Option.map (LargeRoute.Rare >> Route.Large)
        |> isolateOrSample control (request, question)
    | None -> Route.Sampling, "It is sampled."

let private choose (control: Control) (request: MeasureRequest) (question: CtbnQuestion) : Route * string list =
    let size = Checked.combinations question.Ctbn question.Kept
    let most = min request.MaxStates (if size <= float ExactStates then ExactStates else ExactStates / 5)

    match Refuse.attempt (fun () -> exact control most request question) with
    | Ok route -> route, []
    | Error error when not error.Fault.IsLimitReached -> Refuse.error error
    | Error _ ->
        let route, reason = chooseForLarge control request question
        route, [ $"The network has more than {Numeral.count (int64 most)} states. {reason}" ]

let compile (control: Control) (request: MeasureRequest, extras: CtbnExtras) (ctbn: Ctbn) : Compiled =
    let question = CtbnQuestion.create (request, extras) ctbn
    let forIsolation = extras.CheckBias || not extras.Groups.IsEmpty

    let refuse (what: string) (method: string) =
        Refuse.because (
            Fault.Unsupported(
                $"{what} does not go with {OptionName.Method} {request.Method.Name}",
                $"Use {OptionName.Method} {method}"
            )
        )

    let route, reasons =
        match request.Method, needsChain question with
        | (Method.Isolation | Method.Sampling | Method.Rare | Method.Bounds), Some option -> refuse option "exact"
        | (Method.Isolation | Method.Rare | Method.Bounds), _ when question.Targets.Length > 0 ->
            refuse "a target" "exact or sampling"
        | Method.Isolation, _ -> Route.Isolation(CtbnIsolation.at control request question None, None), []
        | _ when forIsolation ->
            refuse (if extras.CheckBias then OptionName.CheckBias.Text else OptionName.Groups.Text) "isolation"
        | Method.Sampling, _ -> Route.Sampling, []
        | (Method.Rare | Method.Bounds), _ -> Route.Large(LargeRoute.compile control request (unexplored question)), []
        | Method.Auto, None -> choose control request question
        | _ -> exact control request.MaxStates request question, []

    { Request = request; Question = question; Route = route; Reasons = reasons }

/// For a request that differs only in its values. The method stays.
let refresh (control: Control) (request: MeasureRequest) (compiled: Compiled) : Compiled =
    let route =
        match compiled.Route with
        | Route.Exact chain -> Route.Exact(MarkovCompilation.refresh control request chain)
        | Route.Isolation(solved, trial) ->
            Route.Isolation(CtbnIsolation.at control request compiled.Question (Some solved), trial)
        | Route.Sampling -> Route.Sampling
        | Route.Large large -> Route.Large(LargeRoute.refresh control request large)

    { compiled with Request = request; Route = route }

/// Like `refresh`, but `auto` chooses as it would for the new values alone.
let renew (control: Control) (request: MeasureRequest) (compiled: Compiled) : Compiled =
    let again () =
        let route, reasons = choose control request compiled.Question
        { compiled with Request = request; Route = route; Reasons = reasons }

    match compiled.Route with
    | _ when not request.Method.IsAuto || (needsChain compiled.Question).IsSome -> refresh control request compiled
    | Route.Exact chain ->
        match
            Refuse.attempt (fun () ->
                MarkovCompilation.refresh control { request with MaxStates = chain.Request.MaxStates } chain)
        with
        | Ok exact -> { compiled with Request = request; Route = Route.Exact exact }
        | Error _ -> again ()
    | _ when
        (request.Parameters, request.Seed, request.Time) =
            (compiled.Request.Parameters, compiled.Request.Seed, compiled.Request.Time)
        ->
        refresh control request compiled
    | _ -> again ()

let solve (control: Control) (compiled: Compiled) : Findings<ChainDetails> =
    let request, question = compiled.Request, compiled.Question

    let ofNetwork (found: Findings<ChainDetails>) =
        let blank = CtbnQuestion.findings question

        { found with
            Model.Sizes = blank.Model.Sizes @ found.Model.Sizes
            Notes = blank.Notes @ found.Notes }

    let answer =
        match compiled.Route with
        | Route.Sampling -> (CtbnSampling.solve control request question).Reported
        | Route.Exact chain -> ofNetwork (MarkovAnalysis.solve control chain)
        | Route.Large large -> ofNetwork (LargeRoute.solve control large)
        | Route.Isolation(solved, trial) ->
            let found = CtbnIsolation.solve control request question solved

            match trial with
            | _ when question.Extras.CheckBias ->
                CtbnIsolation.withCheck request.Seed (CtbnIsolation.check control request question found) found
            | Some trial when trial.At = request.Parameters -> CtbnIsolation.withCheck request.Seed trial.Found found
            | Some _ ->
                { found with
                    Warnings =
                        found.Warnings
                        @ [ "The check by sampling was made at the first parameter values only."
                            |> Warning.create WarningCode.BiasNotChecked ] }
            | None ->
                { found with
                    Notes = found.Notes @ [ $"{OptionName.CheckBias} measures its bias by sampling." ] }

    let states (target: string) =
        Seq.ofArray question.Ctbn.Nodes[Checked.find question.Ctbn (WhatIf.target target).Variable].States

    WhatIf.posteriors question.Extras.WhatIf.Targets states { answer with Notes = compiled.Reasons @ answer.Notes }
