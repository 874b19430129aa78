/// Answers a request on a fault tree.
module internal Sojourn.Core.TreeAnalysis

open Sojourn.Core.Expressions
open Sojourn.Core.FaultTrees
open Sojourn.Core.Numerics
open Sojourn.Core.TreeCompilation

/// What only a fault tree can be asked, beside its measures. It may be solved as one chain or as a CTBN.
type Extras = { Ctbn: CtbnExtras; Importance: bool }

type Details = { Chain: ChainDetails; Importance: Importance list }

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type Route =
    /// With builds in other orders, where the order of dependent failures may matter.
    | Modular of Built * (string * Built) list
    /// The whole tree as one chain, for what only that can answer; and a build, for its warnings.
    | Whole of MarkovCompilation.Compiled * Built
    /// The likeliest states of that chain.
    | Bounded of LargeRoute
    /// As a CTBN, with the tape on which the tree's parameters are defined from one another.
    | Encoded of CtbnAnalysis.Compiled * Tape

[<NoEquality; NoComparison>]
type Compiled =
    { Tree: FaultTree
      Request: MeasureRequest
      Extras: Extras
      Route: Route
      Notes: string list }

/// The most other orders that are solved.
[<Literal>]
let private MostOrders = 8

let private modular (control: Control) (request: MeasureRequest) (tree: FaultTree) : Route =
    let wanted = measures request tree

    let attempt (withEpsilonRates: bool) () =
        build control request (withEpsilonRates, None) wanted tree
    // The derivatives at rates of zero need more states, and the other derivatives are worth having without them.
    let built =
        match Refuse.attempt (attempt request.Sensitivities) with
        | Ok found -> found
        | Error error ->
            if request.Sensitivities && hasZero request tree then
                attempt false ()
            else
                Refuse.error error

    Route.Modular(
        built,
        [ for name in List.truncate MostOrders built.Ambiguous ->
              name, build control request (false, Some name) wanted tree ]
    )

let private whole (control: Control) (request: MeasureRequest, extras: ChainExtras) (tree: FaultTree) : Route =
    Route.Whole(
        MarkovCompilation.compile control (request, extras) (Flat.model control tree),
        build control request (false, None) [ Measure.Mttf ] tree
    )

/// The request on the CTBN, whose parameters are the events' rates and probabilities.
let private forNetwork (request: MeasureRequest) (tape: Tape) (ctbn: Ctbn) : MeasureRequest =
    let values, known = Tape.evaluate request.Parameters tape, Set(List.map fst ctbn.Source.Parameters)

    { request with
        Parameters =
            Map
                [ for name, step in tape.Parameters do
                      if known.Contains name then name, values[step] ] }

/// The nodes of each dynamic module that is small enough to be isolated as one group. `nodesOf` gives the nodes of an
/// element.
let private moduleGroups
    (control: Control)
    (tree: FaultTree)
    (ctbn: Ctbn, nodesOf: int -> string list)
    : string list list =
    let cut = Modules.cut control false tree

    [ for root in
          Element.below (fun index -> if cut.IsLeaf index then [||] else cut.Elements[index].Inputs) [ cut.Top ]
          |> Array.filter cut.IsLeaf do
          let moduleNodes = Element.closure cut.Elements [ root ] |> List.ofArray |> List.collect nodesOf

          if
              moduleNodes.Length > 1
              && Ctbns.Checked.combinations ctbn (List.map (Ctbns.Checked.find ctbn) moduleNodes) <= 20_000.0
          then
              moduleNodes ]

let private encoded (control: Control) (request: MeasureRequest, extras: CtbnExtras) (tree: FaultTree) : Route =
    let wanted = measures request tree

    let encode (speed: float) =
        FaultTree.encode control (speed, defaultArg request.Time infinity) request.Parameters tree

    // A single run in which a gate came too late can make the mttf infinite, so that must not happen in any number of
    // runs. Nor may such a race be as likely as a rare failure.
    let ctbn, nodes, tape =
        match
            (if request.Method.IsRare || (request.Method.IsSampling && List.contains Measure.Mttf wanted) then
                 Some(Refuse.catch (fun () -> encode 1e12))
             else
                 None)
        with
        | Some(Ok found) -> found
        | _ -> encode Encoding.Speed

    if request.Time = Some 0.0 then
        Refuse.because (
            Fault.Unsupported("the gates of a CTBN have not yet answered at time 0", $"Use {OptionName.Method} exact")
        )

    if request.Method.IsIsolation && not (hasRepair tree) then
        Refuse.because (
            Fault.Unsupported(
                "isolation finds only the long run, and this tree has no repair",
                $"Use {OptionName.Method} exact or sampling"
            )
        )

    let groups =
        if request.Method.IsIsolation && extras.Groups.IsEmpty then
            moduleGroups control tree (ctbn, fun element -> defaultArg (nodes.TryFind element) [])
        else
            []

    let asked =
        { forNetwork request tape ctbn with
            Measures = (if hasRepair tree then request.Measures else wanted) }

    Route.Encoded(CtbnAnalysis.compile control (asked, { extras with Groups = extras.Groups @ groups }) ctbn, tape)

/// For a tree whose failures are too rare for plain sampling.
let private tryRare (control: Control) (request: MeasureRequest, extras: CtbnExtras) (tree: FaultTree) : Route option =
    let suits (route: Route) =
        match route with
        | Route.Encoded({ Route = CtbnAnalysis.Route.Large(LargeRoute.Rare planned) }, _) ->
            RarePlans.isPromising planned && RarePlans.isRare planned
        | _ -> false

    Refuse.catch (fun () -> encoded control ({ request with Method = Method.Rare }, extras) tree)
    |> Result.toOption
    |> Option.filter suits

let compile (control: Control) (request: MeasureRequest, extras: Extras) (tree: FaultTree) : Compiled =
    let route, notes =
        match request.Method with
        | Method.Isolation
        | Method.Rare
        | Method.Sampling -> encoded control (request, extras.Ctbn) tree, []
        | _ when extras.Ctbn.CheckBias || not extras.Ctbn.Groups.IsEmpty ->
            Refuse.because (
                Fault.Unsupported(
                    $"{OptionName.Groups} and {OptionName.CheckBias} belong to isolation",
                    $"Add {OptionName.Method} isolation"
                )
            )
        | Method.Bounds ->
            LargeModel.requireMeasuresOnly request.Method extras.Ctbn.Chain

            Route.Bounded(
                LargeRoute.compile control { request with Measures = measures request tree } (Flat.model control tree)
            ),
            []
        | _ when not (ChainExtras.asked extras.Ctbn.Chain).IsEmpty ->
            whole control (request, extras.Ctbn.Chain) tree, []
        | Method.Exact -> modular control request tree, []
        | _ ->
            match Refuse.attempt (fun () -> modular control request tree) with
            | Ok found -> found, []
            | Error error when error.Fault.IsLimitReached && not extras.Importance ->
                let sampled () =
                    Refuse.attempt (fun () ->
                        encoded control ({ request with Method = Method.Sampling }, extras.Ctbn) tree)
                    |> Result.defaultWith (fun _ -> Refuse.error error)

                (if extras.Ctbn.Window.IsNone then tryRare control (request, extras.Ctbn) tree else None)
                |> Option.defaultWith sampled,
                [ $"It is sampled, since {error.Message}" ]
            | Error error -> Refuse.error error

    { Tree = tree; Request = request; Extras = extras; Route = route; Notes = notes }

/// The route, if it serves at the request's values too. Modules are explored again only if those change their
/// transitions or their symmetry. An encoding is always made again, as the speed of its gates follows the rates and the
/// time.
let private reused (control: Control) (request: MeasureRequest) (compiled: Compiled) : Route option =
    let fits (built: Built) =
        Native.requireKnown request.Parameters [ for name, _ in built.Tape.Parameters -> name, true ]
        built.Fits(Tape.evaluate request.Parameters built.Tape)

    match compiled.Route with
    | Route.Modular(built, other) when fits built && List.forall (snd >> fits) other -> Some compiled.Route
    | Route.Whole(chain, built) ->
        let refreshed =
            MarkovCompilation.refresh control request { chain with Model = Flat.model control compiled.Tree }

        Some(
            Route.Whole(
                refreshed,
                (if fits built then
                     built
                 else
                     build control request (false, None) [ Measure.Mttf ] compiled.Tree)
            )
        )
    | _ -> None

/// For a request that differs only in its values. The method stays.
let refresh (control: Control) (request: MeasureRequest) (compiled: Compiled) : Compiled =
    let again () =
        match compiled.Route with
        | Route.Encoded(network, _) ->
            encoded control ({ request with Method = network.Request.Method }, compiled.Extras.Ctbn) compiled.Tree
        | Route.Bounded _ -> (compile control (request, compiled.Extras) compiled.Tree).Route
        | _ -> modular control request compiled.Tree

    { compiled with
        Request = request
        Route = reused control request compiled |> Option.defaultWith again }

/// Like `refresh`, but `auto` chooses as it would for the new values alone.
let renew (control: Control) (request: MeasureRequest) (compiled: Compiled) : Compiled =
    match reused control request compiled with
    | Some route -> { compiled with Request = request; Route = route }
    | None -> compile control (request, compiled.Extras) compiled.Tree

/// Adds the derivatives by the parameters from which the events' rates and probabilities are defined.
let private throughDefinitions
    (request: MeasureRequest)
    (tree: FaultTree, tape: Tape)
    (result: MeasureResult)
    : MeasureResult =
    let values, derivatives =
        Tape.evaluate request.Parameters tape,
        dict [ for slope in result.Sensitivities -> slope.Parameter, slope.Derivative ]

    let declared = Set(List.map fst tree.Source.Parameters)
    let seeds, isDirect = Tape.adjoint values.Length, declared.Contains >> not

    for name, step in tape.Parameters do
        if isDirect name then
            seeds.Slope[step] <- if derivatives.ContainsKey name then derivatives[name].Value else nan
            seeds.Noise[step] <- if derivatives.ContainsKey name then derivatives[name].Error else nan

    let slopes =
        [ for (name, step), slope in Array.zip tape.Parameters (Tape.gradient request.Parameters values seeds tape) do
              if derivatives.ContainsKey name then
                  (name, "", values[step]), derivatives[name]
              elif derivatives.Count > 0 && not (isDirect name) && System.Double.IsFinite slope.Value then
                  (name, "", values[step]), Estimate.derived [ result.Estimate ] slope.Error slope.Value ]

    { result with Sensitivities = Sensitivity.ranked result.Estimate slopes }

let solve (control: Control) (compiled: Compiled) : Findings<Details> =
    let request, tree = compiled.Request, compiled.Tree

    let blank =
        Findings.create
            { Kind = "fault-tree"
              Sizes = [ "events", int64 tree.Source.Events.Length; "gates", int64 tree.Source.Gates.Length ] }
            ChainDetails.none

    let answer =
        match compiled.Route with
        | Route.Modular(built, other) -> ExactTree.solve control (request, tree) (built, other) blank
        | Route.Whole(chain, built) ->
            let found = MarkovAnalysis.solve control chain

            { found with
                Model.Sizes = blank.Model.Sizes @ found.Model.Sizes
                Warnings = found.Warnings @ built.Warnings @ ExactTree.mayMatter built.Ambiguous }
        | Route.Bounded bounds ->
            let found = LargeRoute.solve control bounds

            { found with
                Model = { blank.Model with Sizes = blank.Model.Sizes @ found.Model.Sizes }
                Notes = found.Notes @ [ "Simultaneous failures come in the order listed." ] }
        | Route.Encoded(network, tape) ->
            // The speed of the gates follows the time, so the points of a curve have different chains.
            let found = CtbnAnalysis.solve { control with Sweep = None } network

            let results = List.map (throughDefinitions request (tree, tape)) found.Results

            let lost =
                [ for name, _ in tree.Source.Parameters do
                      let lacks (result: MeasureResult) =
                          not (
                              result.Sensitivities.IsEmpty
                              || result.Sensitivities |> List.exists (fun sensitivity -> sensitivity.Parameter = name)
                          )

                      if List.exists lacks results then name ]

            { found with
                Warnings =
                    [ yield! found.Warnings
                      if not lost.IsEmpty then
                          $"The derivatives by {Names.some lost} need some that are missing, and are left out."
                          |> Warning.create WarningCode.DerivativeLeftOut ]
                Model = { blank.Model with Sizes = blank.Model.Sizes @ found.Model.Sizes }
                Results = results
                Notes =
                    compiled.Notes
                    @ "As a CTBN whose gates are at least a million times as fast as its events. Simultaneous failures come in the order listed."
                      :: found.Notes }

    let importance = if compiled.Extras.Importance then TreeImportance.find control request tree else []
    answer |> Findings.map (fun chain -> { Chain = chain; Importance = importance })
