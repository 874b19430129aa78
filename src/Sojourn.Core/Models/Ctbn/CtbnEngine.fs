/// A CTBN as studies see it.
module internal Sojourn.Core.CtbnEngine

let rec private engine (compiled: CtbnAnalysis.Compiled) : IEngine<ChainDetails> =
    { new IEngine<ChainDetails> with
        member _.Request = compiled.Request
        member _.Solve control = CtbnAnalysis.solve control compiled

        member _.Refresh(control, request) =
            engine (CtbnAnalysis.refresh control request compiled)

        member _.Renew(control, request) =
            engine (CtbnAnalysis.renew control request compiled)

        member _.DependsOnHistory =
            match compiled.Route with
            | CtbnAnalysis.Route.Exact chain -> MarkovCompilation.hasTies chain
            | _ -> false

        member _.Shortcuts =
            match compiled.Route with
            | CtbnAnalysis.Route.Exact chain -> Some(MarkovEngine.shortcuts (fun _ -> true) chain)
            | _ -> None }

/// For a CTBN, or a model that may be solved as one. `needsTime` says that something beside the measures is taken at the time.
let unusedOptions
    (extras: CtbnExtras, needsTime: bool)
    (asked: MeasureRequest)
    (found: Findings<unit>)
    : (string * string) list =
    let measures = found.Results |> List.map _.Measure
    // A whole chain reports an unused time itself.
    let isWholeChain =
        found.Model.Sizes |> List.exists (fun (name, _) -> name = "transitions" || name = "statesSolved")

    [ if
          extras.Window.IsSome
          && not (
              UnusedOptions.isSampled found
              && not (UnusedOptions.usesOnly [ Method.Rare ] found)
              && List.exists Measure.isSteadyState measures
          )
      then
          OptionName.Window.Text, "no long-run measure is sampled in windows"
      if asked.Time.IsSome && not (needsTime || isWholeChain || List.exists Measure.isTransient measures) then
          OptionName.Time.Text, "none of these measures is taken at a time" ]

let analysable (extras: CtbnExtras) (ctbn: Ctbn) : Analysable<ChainDetails> =
    CtbnExtras.check extras

    let compile (wanted: CtbnExtras) (control: Control) (request: MeasureRequest) =
        engine (CtbnAnalysis.compile control (request, wanted) ctbn)

    { Compile = compile extras
      CompileMeasures = compile (CtbnExtras.measuresOnly extras)
      HasParameter = fun name -> ctbn.Source.Parameters |> List.exists (fst >> (=) name)
      HasQueries = not extras.Chain.Queries.IsEmpty
      DefaultsNeedDerivatives = false
      UnusedOptions =
        fun asked found -> UnusedOptions.ofChains (true, true) asked found @ unusedOptions (extras, false) asked found }
