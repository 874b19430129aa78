/// The options of a request that the method which answered it could not use, each with the reason.
module internal Sojourn.Core.UnusedOptions

let private samplers: Method list = [ Method.Standard; Method.Skip; Method.Rare; Method.Sampling ]

/// Whether every result came from one of these methods.
let usesOnly (methods: Method list) (found: Findings<'Details>) : bool =
    not found.Results.IsEmpty
    && found.Results |> List.forall (fun result -> List.contains result.Method methods)

/// Isolation is sampled too when its bias is checked.
let isSampled (found: Findings<'Details>) : bool =
    found.Seed.IsSome
    || found.Results |> List.exists (fun result -> List.contains result.Method samplers)

let ofSampling (hasUncertainty: bool) (asked: MeasureRequest) (found: Findings<'Details>) : (string * string) list =
    let nothingSampled = "nothing is sampled"

    let reason =
        if hasUncertainty then
            $"the model is not sampled ({OptionName.Draws} counts the draws)"
        else
            nothingSampled

    [ if not (isSampled found) then
          if asked.Effort.IsSamples then OptionName.Samples.Text, reason
          if asked.Effort.IsPrecision then OptionName.Precision.Text, reason

          if asked.Seed <> MeasureRequest.defaults.Seed && not hasUncertainty then
              OptionName.Seed.Text, nothingSampled
      if asked.Memory <> MeasureRequest.defaults.Memory && List.contains asked.Method samplers then
          OptionName.Memory.Text, "it limits only the exact methods" ]

/// `mayExplore` says whether the model's kind has Markov chains at all, and `hasChain` whether this model has one to solve.
let ofChains
    (mayExplore: bool, hasChain: bool)
    (asked: MeasureRequest)
    (found: Findings<'Details>)
    : (string * string) list =
    let usual, noChain = MeasureRequest.defaults, "no Markov chain is solved"

    [ if not hasChain || usesOnly samplers found then
          if asked.Solver <> usual.Solver then OptionName.Solver.Text, noChain

          if asked.Tolerance <> usual.Tolerance then
              OptionName.Tolerance.Text, noChain
      // `auto` uses this limit to choose its method.
      if
          asked.MaxStates <> usual.MaxStates
          && not (mayExplore && (asked.Method.IsAuto || asked.Method.IsExact || asked.Method.IsBounds))
      then
          OptionName.MaxStates.Text, "this method does not explore the model's states" ]
