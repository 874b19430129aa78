namespace Sojourn.Core

/// A way to answer for a model whose states are too many to explore.
[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal LargeRoute =
    /// The states depend on the parameters' values, so the answer is found with them.
    | Bounds of MarkovModel * MeasureRequest * Findings<ChainDetails>
    | Rare of RarePlans.Planned

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal LargeRoute =
    /// `auto` gives bounds some seconds, and takes them if they are ten times as tight as a sampled answer would be.
    let private affordable: BoundsAnalysis.Goal = { Share = 1e-5; Transitions = 2e6 }

    let private tightEnough (request: MeasureRequest) : float =
        match request.Effort with
        | Effort.Precision share -> min share (Sampling.DefaultPrecision / 10.0)
        | _ -> Sampling.DefaultPrecision / 10.0

    /// By the request's own method, which is one of the two.
    let compile (control: Control) (request: MeasureRequest) (model: MarkovModel) : LargeRoute =
        if request.Method.IsBounds then
            LargeRoute.Bounds(model, request, BoundsAnalysis.solve control request model)
        else
            LargeRoute.Rare(RarePlans.plan control request model)

    let private attempt (work: unit -> 'T) : 'T option =
        match Refuse.catch work with
        | Ok found -> Some found
        | Error error when error.Fault.IsLimitReached || error.Fault.IsUnsupported -> None
        | Error error -> Refuse.error error

    /// Tight bounds on every measure, if they are quick to find. A given number of samples asks for sampling.
    let tryBounds (control: Control) (request: MeasureRequest) (model: MarkovModel) : LargeRoute option =
        let all () =
            let measures = (LargeModel.openAt request LargeModel.UsualWidth model).Measures
            BoundsAnalysis.find control affordable { request with Measures = measures } model

        (if request.Effort.IsSamples then None else attempt all)
        |> Option.filter (fun found -> found.Worst <= tightEnough request)
        |> Option.map (fun found -> LargeRoute.Bounds(model, request, found.Findings))

    /// Importance sampling, if a trial shows that it works here.
    let tryRare (control: Control) (request: MeasureRequest) (model: MarkovModel) : RarePlans.Planned option =
        attempt (fun () -> RarePlans.plan control request model) |> Option.filter RarePlans.isPromising

    /// Why `auto` chose it.
    let reason (route: LargeRoute) : string =
        match route with
        | LargeRoute.Bounds _ -> "Its likeliest states give tight bounds."
        | LargeRoute.Rare _ ->
            "Its likeliest states give no tight bounds, and it regenerates, so it is answered by importance sampling."

    /// For a request that differs only in its values. The method stays.
    let refresh (control: Control) (request: MeasureRequest) (route: LargeRoute) : LargeRoute =
        match route with
        | LargeRoute.Rare planned -> LargeRoute.Rare(RarePlans.refresh control request planned)
        | LargeRoute.Bounds(_, earlier, _) when
            (request.Parameters, request.Time, request.Sensitivities) =
                (earlier.Parameters, earlier.Time, earlier.Sensitivities)
            ->
            route
        | LargeRoute.Bounds(model, _, _) ->
            (if request.Method.IsAuto then tryBounds control request model else None)
            |> Option.defaultWith (fun () -> compile control { request with Method = Method.Bounds } model)

    let solve (control: Control) (route: LargeRoute) : Findings<ChainDetails> =
        match route with
        | LargeRoute.Bounds(_, _, found) -> found
        | LargeRoute.Rare planned -> RareAnalysis.solve control planned
