/// Answers a request on a CTBN by isolation, and checks that against sampling.
module internal Sojourn.Core.CtbnIsolation

open System
open Sojourn.Core.Ctbns
open Sojourn.Core.Expressions

/// The families, solved at the values of a request.
[<NoEquality; NoComparison>]
type Solved = { Instance: Instance; Scheme: Isolation.Scheme; Kept: Isolation.Kept }

let private measuresOf (request: MeasureRequest) (question: CtbnQuestion) : string list =
    let longRun, others = List.partition Measure.isSteadyState question.Measures

    if not (others.IsEmpty || (request.Measures.IsEmpty && request.Time.IsNone)) then
        Refuse.because (
            Fault.Unsupported(
                $"isolation finds only the long run, and not {List.last others}",
                $"Use {OptionName.Method} exact or sampling"
            )
        )

    longRun

/// Redoes only the families whose rates are new, unless the values change which transitions are possible, or which ancestors are slow.
let at (control: Control) (request: MeasureRequest) (question: CtbnQuestion) (earlier: Solved option) : Solved =
    let moved (previous: Solved) =
        Native.requireKnown request.Parameters [ for name, _ in previous.Instance.Tape.Parameters -> name, true ]
        let values = Tape.evaluate request.Parameters previous.Instance.Tape
        let isSound = previous.Instance.Fits values && Array.forall Double.IsFinite values
        let next = { previous with Solved.Instance.Values = values }

        if isSound && Conditioning.candidates next.Instance = previous.Scheme.Slow then
            Some next
        else
            None

    let fresh () =
        let instance = CtbnQuestion.instance request (measuresOf request question) question

        let scheme =
            Isolation.prepare control (Families.Together, Conditioning.candidates instance) question.Groups instance

        { Instance = instance; Scheme = scheme; Kept = Isolation.nothingKept scheme }

    let current = Option.bind moved earlier |> Option.defaultWith fresh
    let exactly = Isolation.exactly (MeasureRequest.solverOptions control request) current.Scheme

    { current with
        Kept = Isolation.descend control exactly current.Instance.Values current.Scheme current.Kept }

let caveat (question: CtbnQuestion) (scheme: Isolation.Scheme) : Warning list =
    let name (family: Family) =
        if family.Subjects.Length = 0 then
            [ "a label or reward" ]
        else
            [ for node in family.Subjects -> question.Ctbn.Nodes[node].Name ]

    let assumed = scheme.Families |> Seq.filter _.Assumes |> Seq.collect name |> Seq.distinct |> List.ofSeq

    [ "Isolation is an approximation: it replaces what lies above each family with a Markov chain that has the same long-run flows."
      |> Warning.create WarningCode.IsolationApproximate
      if not assumed.IsEmpty then
          $"""Inputs that share an ancestor were taken as independent at {String.Join(", ", List.truncate 100 assumed)}{if assumed.Length > 100 then $" and {assumed.Length - 100} more" else ""}."""
          |> Warning.create WarningCode.AssumedIndependence ]

/// The relative error that the rates' rounding causes. A steady-state probability is a ratio of sums of products, each
/// with one rate for every state but one.
let private errorOfRates (request: MeasureRequest) (solved: Solved) : float =
    2.0
    * Tape.relativeRounding request.Parameters solved.Instance.Tape
    * float (solved.Scheme.Subnetworks |> Array.sumBy _.States.Length)

let solve
    (control: Control)
    (request: MeasureRequest)
    (question: CtbnQuestion)
    (solved: Solved)
    : Findings<ChainDetails> =
    let instance, blank = solved.Instance, CtbnQuestion.findings question
    let outcomeOf = Isolation.measures control request.Sensitivities instance.Values (solved.Scheme, solved.Kept)
    let found = [ for name in measuresOf request question -> name, outcomeOf name ]
    let lost = Collections.Generic.SortedSet<string>(StringComparer.Ordinal)
    let ofRates = errorOfRates request solved

    let result (measure: string) (outcome: Numerics.Outcome) =
        let estimate = Estimate.approximate (outcome.Error + ofRates * abs outcome.Value) outcome.Value

        let slopes, missing =
            MarkovSlopes.slopes (request.Parameters, instance.Values, instance.Tape) instance.Zeros outcome
            |> List.partition MarkovSlopes.isDefined

        let described (name: string, value: float, slope: Estimate) =
            (name, defaultArg (question.Ctbn.Descriptions.TryFind name) "", value),
            Estimate.approximate (slope.Error + ofRates * abs slope.Value) slope.Value

        lost.UnionWith [ for name, _, _ in missing -> name ]

        { Measure = measure
          Estimate = estimate
          Method = Method.Isolation
          Samples = None
          Sensitivities = Sensitivity.ranked estimate (List.map described slopes) }

    let results = found |> List.choose (fun (name, outcome) -> Option.map (result name) outcome)
    let largest = solved.Scheme.Subnetworks |> Array.fold (fun most subnetwork -> max most subnetwork.States.Length) 0

    { blank with
        Model.Sizes = blank.Model.Sizes @ [ ("families", int64 solved.Scheme.Families.Length) ]
        Results = results
        Notes =
            blank.Notes
            @ [ $"By isolation; the largest family has {Numeral.count (int64 largest)} states."
                if List.contains Measure.Mttf question.Measures then
                    $"For mttf, use {OptionName.Method} exact or sampling." ]
        Warnings =
            [ yield! blank.Warnings
              yield! caveat question solved.Scheme
              yield! MarkovAnalysis.undefinedMeasures request found
              if lost.Count > 0 then
                  $"A rate is zero or has a kink here, so the derivatives by {Names.some lost} are left out."
                  |> Warning.create WarningCode.DerivativeLeftOut ] }

/// What sampling shows of an isolated answer.
type Check =
    {
        Biases: Bias list
        /// Those of them that rest on something that the paths saw. The others are only bounds.
        Observed: Bias list
        Warnings: Warning list
    }

let check
    (control: Control)
    (request: MeasureRequest)
    (question: CtbnQuestion)
    (isolated: Findings<ChainDetails>)
    : Check =
    let checkQuestion = { question with Measures = isolated.Results |> List.map _.Measure }
    let sampled = CtbnSampling.solve control { request with Sensitivities = false; Measures = [] } checkQuestion

    let biases =
        [ for result in sampled.Reported.Results ->
              { Measure = result.Measure
                Sampled = result.Estimate
                Difference = Estimate.affine isolated[result.Measure].Value -1.0 result.Estimate } ]

    { Biases = biases
      Observed = biases |> List.filter (fun bias -> not (List.contains bias.Measure sampled.Bounded))
      Warnings = List.except question.Ctbn.Warnings sampled.Reported.Warnings }

/// Whether a bias is beyond three standard errors and this share of the value.
let exceeds (share: float) (bias: Bias) : bool =
    abs bias.Difference.Value > 3.0 * bias.Difference.Error + (share + 1e-9) * abs bias.Sampled.Value

let withCheck (seed: Seed) (check: Check) (answer: Findings<ChainDetails>) : Findings<ChainDetails> =
    let percent (bias: Bias) =
        $"{bias.Measure} by {Numeral.rounded 3 (100.0 * bias.Difference.Value / abs bias.Sampled.Value)}%%"

    let shown = check.Observed |> List.filter (fun bias -> bias.Sampled.Value <> 0.0 && exceeds 0.0 bias)

    { answer with
        Biases = check.Biases
        Seed = Some seed
        Warnings =
            [ yield! answer.Warnings
              for warning in check.Warnings do
                  Warning.prefix "In the check by sampling: " warning
              if not shown.IsEmpty then
                  $"Sampling shows that isolation misses {Names.some (List.map percent shown)}."
                  |> Warning.create WarningCode.IsolationBias ] }
