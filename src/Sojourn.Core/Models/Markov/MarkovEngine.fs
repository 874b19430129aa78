/// A Markov model as studies see it.
module internal Sojourn.Core.MarkovEngine

open Sojourn.Core.Expressions
open Sojourn.Core.StateSpaces

/// The chain without the ties that draws of these parameters would break, if it can be explored. That is the one found at values
/// that differ a little.
let private untied
    (control: Control)
    (parameters: string[])
    (chain: MarkovCompilation.Compiled)
    : MarkovCompilation.Compiled option =
    let values = Tape.evaluate (MarkovCompilation.given chain.Request) chain.Tape

    let apart =
        [ for index, (name, step) in Array.indexed chain.Tape.Parameters do
              if Array.contains name parameters then
                  name, values[step] * (1.0 - 1e-12 * float (index + 1)) ]

    Refuse.attempt (fun () ->
        MarkovCompilation.refresh control (MeasureRequest.withValues apart chain.Request) chain
        |> MarkovCompilation.refresh control chain.Request)
    |> Result.toOption

/// For any model that one whole chain answers. `canBatch` says whether draws of some parameters need only the chain's tape.
let shortcuts (canBatch: string[] -> bool) (chain: MarkovCompilation.Compiled) : IShortcuts =
    { new IShortcuts with
        member _.Hessians(control, parameters) =
            if chain.Tape.Parameters.Length <= 4 * parameters + 16 && not (MarkovCompilation.hasTies chain) then
                Refuse.attempt (fun () ->
                    (MarkovAnalysis.solve control { chain with Extras.Hessian = true }).Details.Hessians)
                |> Result.defaultValue []
            else
                []

        member _.TryBatchSolver(control, parameters, measures) =
            if canBatch parameters then
                (if MarkovCompilation.hasTies chain then untied control parameters chain else Some chain)
                |> Option.map (
                    MarkovDraws.prepare (MeasureRequest.solverOptions control chain.Request) parameters measures
                )
            else
                None }

let rec private engine (chain: MarkovCompilation.Compiled) : IEngine<ChainDetails> =
    // A whole-number constant is no step of the tape: each of its draws is explored anew.
    let isOnTape (name: string) =
        chain.Tape.Parameters |> Array.exists (fst >> (=) name)

    { new IEngine<ChainDetails> with
        member _.Request = chain.Request
        member _.Solve control = MarkovAnalysis.solve control chain

        member _.Refresh(control, request) =
            engine (PartialExploration.refresh control request chain)

        member this.Renew(control, request) = this.Refresh(control, request)
        member _.DependsOnHistory = not chain.Extent.IsWhole || MarkovCompilation.hasTies chain
        // Each draw of a truncated chain must check its own leak.
        member _.Shortcuts = if chain.Leaks.IsEmpty then Some(shortcuts (Array.forall isOnTape) chain) else None }

/// `reasons` say why `auto` chose the route. `choose` compiles anew.
let rec private largeEngine
    (choose: Control -> MeasureRequest -> IEngine<ChainDetails>)
    (request: MeasureRequest, reasons: string list)
    (route: LargeRoute)
    : IEngine<ChainDetails> =
    { new IEngine<ChainDetails> with
        member _.Request = request

        member _.Solve control =
            let found = LargeRoute.solve control route

            let sampled =
                [ for reason in reasons do
                      if route.IsRare then Warning.create WarningCode.SampledInstead reason ]

            { found with
                Notes = (if route.IsRare then found.Notes else reasons @ found.Notes)
                Warnings = sampled @ found.Warnings }

        member _.Refresh(control, next) =
            largeEngine choose (next, reasons) (LargeRoute.refresh control next route)

        member this.Renew(control, next) =
            if next.Method.IsAuto && next.Parameters <> request.Parameters then
                choose control next
            else
                this.Refresh(control, next)

        member _.DependsOnHistory = false
        member _.Shortcuts = None }

/// `auto` solves the chain, or as much of it as the question needs. If that does not fit, it tries bounds, and then importance sampling.
let rec private compile
    (extras: ChainExtras)
    (model: MarkovModel)
    (control: Control)
    (request: MeasureRequest)
    : IEngine<ChainDetails> =
    let large = largeEngine (compile extras model)

    if request.Method.IsRare || request.Method.IsBounds then
        LargeModel.requireMeasuresOnly request.Method extras
        large (request, []) (LargeRoute.compile control request model)
    else
        match Refuse.attempt (fun () -> PartialExploration.compile control (request, extras) model) with
        | Ok chain -> engine chain
        | Error error when request.Method.IsAuto && error.Fault.IsLimitReached && (ChainExtras.asked extras).IsEmpty ->
            LargeRoute.tryBounds control request model
            |> Option.orElseWith (fun () ->
                LargeRoute.tryRare control request model
                |> Option.filter _.Warnings.IsEmpty
                |> Option.map LargeRoute.Rare)
            |> Option.map (fun route ->
                large (request, [ "The model has too many states to solve whole. " + LargeRoute.reason route ]) route)
            |> Option.defaultWith (fun () -> Refuse.error error)
        | Error error -> Refuse.error error

let private hasParameter (model: MarkovModel) (name: string) : bool =
    // A model declares its names before an open constant can stop it.
    let scope = Scope Map.empty
    Refuse.catch (fun () -> model.Open scope (RateValidator scope.Tape) (fun _ -> 8)) |> ignore
    scope.Constants |> List.exists (fst >> (=) name)

let analysable (extras: ChainExtras) (model: MarkovModel) : Analysable<ChainDetails> =
    ChainExtras.check extras

    { Compile = compile extras model
      CompileMeasures = compile (ChainExtras.measuresOnly extras) model
      HasParameter = hasParameter model
      HasQueries = not extras.Queries.IsEmpty
      DefaultsNeedDerivatives = false
      UnusedOptions = UnusedOptions.ofChains (true, true) }
