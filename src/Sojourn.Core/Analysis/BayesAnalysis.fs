/// What-ifs on Bayesian networks and metamodels.
module internal Sojourn.Core.BayesAnalysis

open Sojourn.Core.Bayes

[<NoEquality; NoComparison>]
type Compiled =
    { Request: Request
      Network: BayesNetwork
      Scene: Quantity[]
      Metamodel: Metamodel option }

/// Each target's name and slots. A variable that changes, with no time, stands for its whole curve.
let private targetsOf (scene: Quantity[]) (conditions: Condition list) (texts: string list) : (string * Slot[])[] =
    [| for text in texts do
           match Scene.target scene text with
           | [| { Time = None } as own |] when scene[own.Quantity].Times.Length > 0 ->
               for time in Interpolation.knots scene conditions own.Quantity do
                   $"{text.Trim()}@{Numeral.exact time}", [| { own with Time = Some time } |]
           | slots when slots |> Array.fold (fun all own -> all * float scene[own.Quantity].States.Length) 1.0 > 1e5 ->
               Refuse.because (
                   Fault.LimitReached(
                       $"'{text}' has more than 100,000 combinations",
                       "Ask for fewer variables together"
                   )
               )
           | slots -> text.Trim(), slots |]
    |> Array.distinctBy fst

let private meansOf (control: Control) (request: Request) : Inference.Means =
    { Control = control
      Method = request.Method
      Limit = min 1e9 (float request.Memory * 32768.0)
      Seed = request.Seed
      Samples =
        match request.Effort with
        | Effort.Samples count -> count
        | Effort.Automatic -> 262144L
        | Effort.Precision _ ->
            Refuse.because (Fault.Unsupported("--precision does not apply to a Bayesian network", "Use --samples")) }

let private impossible (request: Request) (found: Interpolation.Found) (doubts: string list) : 'T =
    let given = Names.some request.Given

    Refuse.because (
        if found.Cost = 0.0 then
            Fault.LimitReached(
                $"no sample met the evidence ({given}), so it is impossible or very rare",
                "Raise --samples or --memory"
            )
        elif doubts.IsEmpty then
            Fault.Malformed($"the evidence ({given}) is impossible: its probability is zero", "Leave out a part of it")
        else
            Fault.Malformed($"the evidence ({given}) is impossible in the metamodel", doubts.Head.TrimEnd '.')
    )

let solve (control: Control) (compiled: Compiled) : Answer =
    let request, scene, metamodel =
        compiled.Request,
        compiled.Scene,
        compiled.Metamodel |> Option.map (Metamodel.setInputs compiled.Request.Parameters)

    let network, means =
        metamodel |> Option.fold (fun _ own -> own.Unrolled) compiled.Network, meansOf control request

    let conditions = List.map (Scene.condition scene) request.Given
    let targets, crowding = targetsOf scene conditions request.Targets, Interpolation.crowding scene conditions
    let found = Interpolation.along means (network, scene) conditions (Array.map snd targets)

    if found.LogEvidence = -infinity then
        impossible request found (crowding @ List.collect (fun (own: Condition) -> own.Warnings) conditions)

    // Inputs that are weighted otherwise than they were run leave fewer runs that count.
    let behind (own: Metamodel) =
        let kept (name: string, shares: float list) =
            let table = network.Conditionals[(scene |> Array.find (fun each -> each.Name = name)).Nodes[0]].Table

            let isGiven =
                conditions
                |> List.exists (fun each ->
                    each.Slots.Length = 1 && scene[each.Slots[0].Quantity].Name = name && Array.sum each.Holds = 1.0)

            if isGiven then
                1.0
            else
                1.0
                / (Seq.map2 (fun chance share -> if chance > 0.0 then chance * chance / share else 0.0) table shares
                   |> Seq.sum)

        float own.Runs
        * exp (Interpolation.run means ((Metamodel.asRun own).Unrolled, scene) conditions [||]).LogEvidence
        * List.fold (fun all input -> all * kept input) 1.0 own.Origin.Shares

    let runs, chance = Option.map behind metamodel, exp found.LogEvidence
    let rounding = Estimate.Roundoff * float (8 + 2 * network.Conditionals.Length)

    let estimate (count: float option) (error: float) (value: float) =
        match count with
        | None when found.Effective.IsNone -> Estimate.numerical (rounding * value) value
        | _ ->
            // An input may be given a state that no run had.
            let variance (n: float) =
                if n < 1.0 then 0.25 else min 0.25 (value * (1.0 - value) / n + 1.0 / n / n)

            let all = sqrt (error * error + (count |> Option.fold (fun _ n -> variance n) 0.0))

            Estimate.sampled all (max 0.0 (value - Estimate.Z * all), min 1.0 (value + Estimate.Z * all)) value

    let result (measure: string) (own: Estimate) : MeasureResult =
        { Measure = measure
          Estimate = own
          Method = (if found.Effective.IsSome then Method.Sampling else Method.Exact)
          Samples =
            if found.Effective.IsSome && not (Control.isCut control) then
                Some(Inference.samples means)
            else
                None
          Sensitivities = [] }

    let evidence =
        if conditions.IsEmpty then
            Estimate.numerical 0.0 1.0
        else
            estimate
                (metamodel |> Option.map (fun own -> float own.Runs))
                (found.Effective
                 |> Option.fold
                     (fun _ n -> chance * sqrt (max 0.0 (1.0 / n - 1.0 / float (Inference.samples means))))
                     0.0)
                chance
        |> result WhatIf.Evidence

    let posterior (name: string, slots: Slot[]) (belief: Interpolation.Belief) : Posterior =
        let states =
            slots
            |> Array.map (fun own -> scene[own.Quantity].States)
            |> Array.reduce (fun a b ->
                [| for x in a do
                       for y in b -> $"{x},{y}" |])

        let values = if slots.Length = 1 then scene[slots[0].Quantity].Values else [||]

        { Target = name
          States =
            [ for i, state in Array.indexed states ->
                  state,
                  result (WhatIf.measureName name state) (estimate runs belief.Errors[i] (min 1.0 belief.Chances[i])) ]
          Evidence = evidence
          Mean =
            (if values.Length = 0 then
                 None
             else
                 Some(Array.map2 (*) values belief.Chances |> Array.sum))
          Runs = runs }

    let posteriors = Array.map2 posterior targets found.Beliefs |> List.ofArray
    let isBetween = conditions |> Seq.collect _.Slots |> Seq.exists (fun own -> (Scene.nodes scene own).Length > 1)

    { Answer.create
          { Kind = (if metamodel.IsSome then "metamodel" else "bayes")
            Sizes = [ ("nodes", int64 network.Conditionals.Length) ] } with
        Results =
            evidence
            :: [ for own in posteriors do
                     yield! List.map snd own.States ]
        Posteriors = posteriors
        Seed = found.Effective |> Option.map (fun _ -> request.Seed)
        Notes =
            [ if not conditions.IsEmpty then $"Given {Names.some request.Given}."
              if found.Effective.IsNone then
                  $"Exact inference, on a junction tree of {Numeral.count (int64 found.Cost)} entries."
              if chance < 1e-300 then
                  $"The evidence has a probability of 10 to the power {Numeral.rounded 8 (found.LogEvidence / log 10.0)}."
              for count in Option.toList runs do
                  $"About {Numeral.count (int64 (round count))} runs stand behind the answer, and give its standard errors. Those leave out the metamodel's own error, and that of straight lines between its instants."
              for own in targets |> Seq.collect snd |> Seq.map _.Quantity |> Seq.distinct |> Seq.map (Array.get scene) do
                  if own.Cuts.Length > 0 then
                      $"""The bins of {own.Name} are cut at {String.concat ", " (Seq.map (Numeral.rounded 6) own.Cuts)}.""" ]
        Warnings =
            [ yield!
                  network.Warnings
                  @ (metamodel |> Option.fold (fun _ own -> own.Warnings) [])
                  @ crowding
                  @ List.collect (fun (own: Condition) -> own.Warnings) conditions
              if conditions |> Seq.collect _.Slots |> Seq.exists _.Time.IsSome then
                  "Learning validates no condition on a state variable. Check this scenario against the runs with 'sojourn validate --given'."
              if isBetween then
                  "A condition lies between two instants, so answers near its time are rough. Pin that time with --pin when learning."
              if Option.exists (fun count -> count < 100.0) runs then
                  "Fewer than 100 runs meet the conditions, so the answer is rough."
              for count in Option.toList found.Effective do
                  if request.Method <> Method.Sampling then
                      "The junction tree is too large, so the answer is sampled, by likelihood weighting."

                  if count < 200.0 then
                      $"The samples count as only {Numeral.rounded 2 count}, so their errors are rough too. Raise --samples." ]
            |> List.distinct }
