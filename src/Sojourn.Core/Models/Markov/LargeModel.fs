/// Opens a Markov model for the methods that never explore it whole.
module internal Sojourn.Core.LargeModel

open Sojourn.Core.Expressions
open Sojourn.Core.RareEvents
open Sojourn.Core.StateSpaces

[<NoEquality; NoComparison>]
type Opened =
    {
        Model: OpenModel
        /// The standard measures that are wanted.
        Measures: string list
        Scope: Scope
        Validator: RateValidator
    }

/// How often a variable without a fixed range is taken to have outgrown its bits, at first.
[<Literal>]
let UsualWidth = 2

let rec widening (width: int) (work: int -> 'T) : 'T =
    try
        work width
    with OutgrownException _ ->
        widening (width + 1) work

/// Each thread that opens it gets the same parameters in the same order.
let openAt (request: MeasureRequest) (width: int) (model: MarkovModel) : Opened =
    let scope = Scope request.Parameters
    let validator = RateValidator scope.Tape
    let dynamics = model.Open scope validator (fun _ -> width)
    Native.requireKnown request.Parameters scope.Constants
    let rewards = dynamics.Rewards.Value

    let measures =
        MarkovPlans.standardMeasures (request, ChainExtras.none) (dynamics.Labels, rewards |> List.map _.Name)

    let down =
        if List.exists (Measure.rewardOf >> Option.isNone) measures then
            scope.TryLabel "down"
        else
            None

    scope.BindUnusedParameters()

    { Model =
        { Tape = scope.Tape
          Gradients = StepGradients(scope.Tape, request.Parameters)
          Dynamics = dynamics
          Down = defaultArg down (Term.truth false)
          Rewards =
            Array.ofList rewards
            |> Array.filter (fun reward -> List.contains (Measure.ofReward reward.Name) measures) }
      Measures = measures
      Scope = scope
      Validator = validator }

/// Refuses what only the whole chain can answer.
let requireMeasuresOnly (method: Method) (extras: ChainExtras) : unit =
    for option in ChainExtras.asked extras do
        Fault.Unsupported(
            $"{option} does not go with {OptionName.Method} {method.Name}",
            $"Use {OptionName.Method} exact"
        )
        |> Refuse.because

/// A warning for default measures that cannot be had, or the refusal itself if they were asked for by name.
let leaveOut (request: MeasureRequest) (measures: string list) (error: SojournError) : Warning =
    if not request.Measures.IsEmpty then Refuse.error error
    $"Left out {Names.some measures}: {error.Message}" |> Warning.create WarningCode.MeasureLeftOut

let withoutDerivatives (parameters: string seq) : Warning =
    $"A rate or a probability is zero or has a kink here, so the derivatives by {Names.some parameters} are left out."
    |> Warning.create WarningCode.DerivativeLeftOut
