/// An answer for people to read.
module internal Sojourn.Formats.AnswerText

open Sojourn.Core

let private find (answer: Answer) (measure: string) : MeasureResult option =
    answer.Results |> List.tryFind (fun result -> result.Measure = measure)

/// A value near 1 is shown through its complement.
let valueOf (digits: int) (answer: Answer) (result: MeasureResult) : string =
    match Measure.complement result.Measure |> Option.bind (find answer) with
    | Some other when other.Value > 0.0 && other.Value < 1e-12 -> $"1 - {Layout.estimate digits other.Estimate}"
    | _ when result.Value = 1.0 && result.Estimate.IsSampled && fst result.Estimate.Interval < 1.0 ->
        "> " + Layout.figure 3 (fst result.Estimate.Interval)
    | _ -> Layout.estimate digits result.Estimate

let private measureRow (answer: Answer) (result: MeasureResult) : string list =
    let accuracy =
        match result.Estimate.Accuracy with
        | Accuracy.Approximate _ -> "approximate"
        | Accuracy.Numerical 0.0 -> ""
        | Accuracy.Numerical _ -> Layout.numericalError result.Estimate
        | Accuracy.Sampled(_, low, high) when 1.0 - low < 1e-12 && high <= 1.0 -> ""
        | Accuracy.Sampled(_, low, high) -> $"95%% interval {Layout.figure 5 low} to {Layout.figure 5 high}"

    [ result.Measure; valueOf 10 answer result; accuracy ]

/// A title, then the first `top` items as numbered rows.
let private ranking
    (top: int)
    (title: string)
    (headings: string list)
    (row: 'T -> string * string * string list)
    (items: 'T list)
    : string list =
    let shorten (text: string) =
        if text.Length > 44 then text[..40] + "..." else text

    let line (place: int) (item: 'T) =
        let parameter, description, numbers = row item
        string (place + 1) :: parameter :: shorten description :: numbers

    [ if not items.IsEmpty then
          ""
          title
          yield! Layout.table 3 (("#" :: "parameter" :: "" :: headings) :: List.mapi line (List.truncate top items))

          if items.Length > top then
              $"  ... and {items.Length - top} more ({CallName.MoreRows}, or {CallName.Csv})" ]

let private sensitivities (top: int) (result: MeasureResult) : string list =
    let row (slope: Sensitivity) =
        let derivative = slope.Derivative

        let lost =
            derivative.Error > 0.0
            && (derivative.Value = 0.0 || (not derivative.IsSampled && abs derivative.Value <= derivative.Error))

        let elasticity =
            match slope.Elasticity with
            | Some value when not lost && derivative.IsSampled -> Numeral.rounded 3 value
            | Some 0.0 when not lost -> "0"
            | Some value when not lost ->
                let relative = derivative.Error / abs derivative.Value + result.Estimate.Error / abs result.Value
                Layout.estimate 4 (Estimate.numerical (relative * abs value) value)
            | _ -> "-"

        slope.Parameter, slope.Description, [ Layout.given slope.Value; Layout.estimate 6 derivative; elasticity ]

    ranking top $"Sensitivity of {result.Measure}" [ "value"; "derivative"; "elasticity" ] row result.Sensitivities

let private importance (top: int) (parts: Importance list) : string list =
    let hasCosts = parts |> List.exists _.ReturnPerCost.IsSome

    let row (part: Importance) =
        part.Parameter,
        part.Description,
        [ yield!
              List.map
                  (Layout.estimate 4)
                  [ part.Birnbaum
                    part.Criticality
                    part.FussellVesely
                    part.RiskAchievementWorth
                    part.RiskReductionWorth ]
          if hasCosts then
              part.ReturnPerCost |> Option.map (Layout.estimate 4) |> Option.defaultValue "-" ]

    ranking
        top
        "Importance"
        [ "Birnbaum"
          "criticality"
          "Fussell-Vesely"
          "achievement worth"
          "reduction worth"
          if hasCosts then "return per cost" ]
        row
        parts

let private allocation (top: int) (allocation: Allocation) : string list =
    let row (spent: Investment) =
        spent.Parameter, spent.Description, [ Numeral.rounded 5 spent.Amount; Layout.figure 4 spent.Unreliability ]

    let title =
        $"A budget of {Numeral.exact allocation.Budget} brings the unreliability to {Layout.estimate 6 allocation.Unreliability} (a local optimum)"

    if allocation.Investments.IsEmpty then
        [ ""; "No spending changes the reliability." ]
    else
        ranking top title [ "spend"; "unreliability after" ] row allocation.Investments

/// Without the warnings. Each ranking shows its first `top` rows.
/// A row for each target, and a column for each state that neighbouring targets share.
let private distributions (all: Posterior list) : string list =
    let row (posterior: Posterior) =
        posterior.Target
        :: [ for _, result in posterior.States ->
                 if result.Estimate.IsSampled then
                     Layout.estimate 4 result.Estimate
                 else
                     Numeral.rounded 8 result.Value ]
        @ [ for mean in Option.toList posterior.Mean -> Numeral.rounded 5 mean ]

    [ $"  Probability of the evidence: {Layout.estimate 8 all.Head.Evidence.Estimate}"
      for heading, group in
          all
          |> List.groupBy (fun posterior ->
              "" :: List.map fst posterior.States @ [ if posterior.Mean.IsSome then "mean" ]) do
          ""
          yield! Layout.table 1 (heading :: List.map row group) ]

let render (top: int) (answer: Answer) : string =
    let sizes =
        answer.Model.Sizes
        |> List.map (fun (name, size) ->
            Numeral.several size (name.Replace("Nodes", " nodes").Replace("Solved", " solved")))
        |> String.concat ", "

    // The derivatives of a complement are the same but for their sign. Those of availability say less, as its
    // elasticities are all near zero.
    let repeats (result: MeasureResult) =
        (result.Measure = WhatIf.Evidence && not answer.Posteriors.IsEmpty)
        || (result.Measure = Measure.PointUnavailability
            && find answer Measure.Unreliability |> Option.exists (fun other -> other.Estimate = result.Estimate))
        || (result.Measure = Measure.Unreliability && (find answer Measure.Reliability).IsSome)
        || (result.Measure = Measure.Availability && (find answer Measure.Unavailability).IsSome)

    [ if answer.IsPartial then "PARTIAL: the estimate so far."
      if sizes = "" then
          $"Model: {answer.Model.Kind}."
      else
          $"Model: {answer.Model.Kind}, {sizes}."
      yield! answer.Notes
      for seed in Option.toList answer.Seed do
          let groups =
              answer.Results
              |> List.filter _.Samples.IsSome
              |> List.groupBy (fun result -> result.Method, result.Samples.Value)

          for (method, samples), results in groups do
              let which = if groups.Tail.IsEmpty then "" else " for " + Names.some (results |> List.map _.Measure)
              $"Method {method.Name}: {Numeral.count samples} samples{which}, seed {seed.Value}; ± is one standard error."
      ""
      if answer.Model.Kind = "bayes" || answer.Model.Kind = "metamodel" then
          yield! distributions answer.Posteriors
      else
          yield! Layout.table 3 (List.map (measureRow answer) answer.Results)
      if not answer.Biases.IsEmpty then
          ""
          "Check by sampling"

          yield!
              Layout.table
                  1
                  ([ "measure"; "sampled"; "bias" ]
                   :: [ for bias in answer.Biases ->
                            [ bias.Measure; Layout.estimate 6 bias.Sampled; Layout.estimate 6 bias.Difference ] ])
      for cuts in Option.toList answer.Cuts do
          ""
          $"Breadth: {cuts.Breadth}. Cuts of that size: {cuts.Count}."
      for result in answer.Results do
          if not (repeats result) then yield! sensitivities top result
      for found in Option.toList answer.Uncertainty do
          let isShown (spread: Spread) =
              not spread.MonteCarlo.Misses.IsEmpty || not (find answer spread.Measure |> Option.exists repeats)

          yield! SpreadOutput.lines top { found with Spreads = List.filter isShown found.Spreads }
      yield! MarkovText.render top answer
      yield! importance top answer.Importance
      yield! List.collect (allocation top) (Option.toList answer.Allocation) ]
    |> Layout.lines
