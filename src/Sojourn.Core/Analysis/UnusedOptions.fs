/// Names the options of a request that the method which answered it could not use.
module internal Sojourn.Core.UnusedOptions

/// `asked` is the request as the caller gave it.
let warnings (model: Model) (asked: Request) (answer: Answer) : string list =
    let usual, methods = Request.defaults, answer.Results |> List.map _.Method

    let only (wanted: Method list) =
        not methods.IsEmpty && methods |> List.forall (fun method -> List.contains method wanted)

    let samplers = [ Method.Standard; Method.Skip; Method.Rare; Method.Sampling ]

    // Isolation is sampled too when its bias is checked.
    let isSampled = answer.Seed.IsSome || List.exists (fun method -> List.contains method samplers) methods
    let hasChains = model.IsMarkov || model.IsCtbn || model.IsFaultTree
    let measures = answer.Results |> List.map _.Measure
    let nothingSampled, noChain = "nothing is sampled", "no Markov chain is solved"

    [ if not isSampled then
          if asked.Effort.IsSamples then
              "--samples",
              (if asked.Uncertainty.IsSome then
                   "the model is not sampled (--draws counts the draws)"
               else
                   nothingSampled)

          if asked.Effort.IsPrecision then
              "--precision",
              (if asked.Uncertainty.IsSome then
                   "the model is not sampled (--draws counts the draws)"
               else
                   nothingSampled)

          if asked.Seed <> usual.Seed && asked.Uncertainty.IsNone then
              "--seed", nothingSampled
      if asked.Window.IsSome && not (isSampled && List.exists CtbnQuestion.isLongRun measures) then
          "--window", "no long-run measure is sampled"
      if asked.Estimator <> usual.Estimator then
          if not (only [ Method.Standard; Method.Skip ]) then
              "--estimator", "the method is neither standard nor skip"
          elif not (asked.Sensitivities || asked.Importance) then
              "--estimator", "no derivative is estimated"
      if not hasChains || only samplers || List.contains ("modules", 0L) answer.Model.Sizes then
          if asked.Solver <> usual.Solver then "--solver", noChain
          if asked.Tolerance <> usual.Tolerance then "--tolerance", noChain
      // `auto` uses both limits to choose its method.
      if
          asked.MaxStates <> usual.MaxStates
          && not (hasChains && (asked.Method.IsAuto || asked.Method.IsExact))
      then
          "--max-states", "this method does not explore the model's states"
      if asked.Memory <> usual.Memory && List.contains asked.Method samplers then
          "--memory", "it limits only the exact methods"
      // A whole chain and a network say this themselves.
      if
          asked.Time.IsSome
          && not asked.Importance
          && (model.IsCtbn || model.IsFaultTree)
          && not (answer.Model.Sizes |> List.exists (fst >> (=) "transitions"))
          && measures |> List.forall (fun measure -> measure = "mttf" || CtbnQuestion.isLongRun measure)
      then
          "--time", "none of these measures is taken at a time" ]
    |> Unused.warnings
