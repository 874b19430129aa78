/// Answers a request on a fault tree.
module internal Sojourn.Core.TreeAnalysis

open System
open Sojourn.Core.Expressions
open Sojourn.Core.FaultTrees
open Sojourn.Core.Markov
open Sojourn.Core.TreeCompilation

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type Engine =
    /// With builds in other orders, where the order of dependent failures may matter.
    | Modular of Built * (string * Built) list
    /// The whole tree as one chain, for what only that can answer; and the warnings that a build gives.
    | Whole of MarkovCompilation.Compiled * string list
    /// As a CTBN, with the tape on which the tree's parameters are defined from one another.
    | Encoded of CtbnAnalysis.Compiled * Tape

[<NoEquality; NoComparison>]
type Compiled = { Tree: FaultTree; Request: Request; Engine: Engine; Notes: string list }

/// The most other orders that are solved.
[<Literal>]
let private MostOrders = 8

let private modular (control: Control) (request: Request) (tree: FaultTree) : Engine =
    let wanted = measures request tree

    let attempt (lifts: bool) () =
        build control request (lifts, None) wanted tree
    // The derivatives at rates of zero need more states, and the other derivatives are worth having without them.
    let built =
        match Refuse.attempt (attempt request.Sensitivities) with
        | Ok found -> found
        | Error error ->
            if request.Sensitivities && hasZero request tree then
                attempt false ()
            else
                Refuse.error error

    Engine.Modular(
        built,
        [ for name in List.truncate MostOrders built.Ambiguous ->
              name, build control request (false, Some name) wanted tree ]
    )

let private mayMatter (names: string list) : string list =
    [ if not names.IsEmpty then
          $"The order of simultaneous failures may change the answer, at {Names.some names}." ]

let private whole (control: Control) (request: Request) (tree: FaultTree) : Engine =
    let chain, built =
        MarkovCompilation.compile control request (Flat.model tree), build control request (false, None) [ "mttf" ] tree

    Engine.Whole(chain, built.Warnings @ mayMatter built.Ambiguous)

/// The network's request: its parameters are the events' own.
let private forNetwork (request: Request) (tape: Tape) (ctbn: Ctbn) : Request =
    let values, known = Tape.evaluate request.Parameters tape, Set(List.map fst ctbn.Source.Parameters)

    { request with
        Parameters =
            Map
                [ for name, step in tape.Parameters do
                      if known.Contains name then name, values[step] ]
        Importance = false }

let private encoded (control: Control) (request: Request) (tree: FaultTree) : Engine =
    let wanted, (ctbn, nodes, tape) =
        measures request tree,
        FaultTree.encode (Encoding.Speed, defaultArg request.Time infinity) request.Parameters tree

    if request.Time = Some 0.0 then
        Refuse.because (Fault.Unsupported("the gates of a CTBN have not yet answered at time 0", "Use --method exact"))

    if request.Method.IsIsolation && not (hasRepair tree) then
        Refuse.because (
            Fault.Unsupported(
                "isolation finds only the long run, and this tree has no repair",
                "Use --method exact or sampling"
            )
        )

    // Unless the user names groups, each dynamic module is one, if that stays small.
    let groups =
        [ if request.Method.IsIsolation && request.Groups.IsEmpty then
              let cut = Modules.cut false tree

              for root in
                  Element.below (fun own -> if cut.IsLeaf own then [||] else cut.Elements[own].Inputs) [ cut.Top ]
                  |> Array.filter cut.IsLeaf do
                  let own =
                      Element.closure cut.Elements [ root ]
                      |> List.ofArray
                      |> List.collect (fun element -> defaultArg (nodes.TryFind element) [])

                  if
                      own.Length > 1
                      && Ctbns.Checked.combinations ctbn (List.map (Ctbns.Checked.find ctbn) own) <= 20_000.0
                  then
                      own ]

    let own =
        { forNetwork request tape ctbn with
            Groups = request.Groups @ groups
            Measures = (if hasRepair tree then request.Measures else wanted) }

    Engine.Encoded(CtbnAnalysis.compile control own ctbn, tape)

let compile (control: Control) (request: Request) (tree: FaultTree) : Compiled =
    let engine, notes =
        match request.Method with
        | Method.Isolation
        | Method.Sampling -> encoded control request tree, []
        | _ when request.CheckBias || not request.Groups.IsEmpty ->
            Refuse.because (
                Fault.Unsupported("--isolate and --check-bias belong to isolation", "Add --method isolation")
            )
        | _ when List.exists snd (Request.ofChain request) -> whole control request tree, []
        | Method.Exact -> modular control request tree, []
        | _ ->
            match Refuse.attempt (fun () -> modular control request tree) with
            | Ok found -> found, []
            | Error error ->
                match Refuse.attempt (fun () -> encoded control { request with Method = Method.Sampling } tree) with
                | Ok sampled when error.Fault.IsLimitReached && not request.Importance ->
                    sampled, [ $"It is sampled, since {error.Message}" ]
                | _ -> Refuse.error error

    { Tree = tree; Request = request; Engine = engine; Notes = notes }

/// For a request that differs only in its values. Modules are explored again only if those change their moves or their symmetry.
let refresh (control: Control) (request: Request) (compiled: Compiled) : Compiled =
    let fits (built: Built) =
        built.Fits(Tape.evaluate request.Parameters built.Tape)

    let requireKnown (tape: Tape) =
        Native.requireKnown request.Parameters [ for name, _ in tape.Parameters -> name, true ]

    let engine =
        match compiled.Engine with
        | Engine.Modular(built, other) ->
            requireKnown built.Tape

            if fits built && List.forall (snd >> fits) other then
                compiled.Engine
            else
                modular control request compiled.Tree
        | Engine.Whole(chain, warnings) -> Engine.Whole(MarkovCompilation.refresh control request chain, warnings)
        | Engine.Encoded(network, _) when request.Time <> compiled.Request.Time ->
            encoded control { request with Method = network.Request.Method } compiled.Tree
        | Engine.Encoded(network, tape) ->
            requireKnown tape

            let own =
                { network.Request with
                    Parameters = (forNetwork request tape network.Question.Ctbn).Parameters
                    Seed = request.Seed }

            Engine.Encoded(CtbnAnalysis.refresh control own network, tape)

    { compiled with Request = request; Engine = engine }

/// Each measure's outcome, with the build and the plan that it came from.
let rec private outcomes
    (control: Control)
    (request: Request)
    (tree: FaultTree)
    (wanted: string list)
    (built: Built)
    : (string * Outcome option * (Built * Planned)) list =
    let values, solving, withGradient =
        Tape.evaluate request.Parameters built.Tape, Request.solving control request, request.Sensitivities

    let read (planned: Planned option) (reading: Leaf -> Reading) =
        lazy (Top.outcomes withGradient values.Length (Array.map reading planned.Value.Plan.Leaves) planned.Value.Plan)

    let atTime (leaf: Leaf) =
        Leaf.atTime solving withGradient (Array.get values) request.Time.Value leaf

    let first, longRun =
        read built.First atTime, read built.Present (Leaf.inLongRun solving withGradient (Array.get values))

    let present = if hasRepair tree then read built.Present atTime else first

    let down (own: Lazy<Lazy<Outcome> * Lazy<Outcome> * Lazy<Outcome>>) =
        let found, _, _ = own.Value in found.Value

    let up () =
        let _, found, _ = longRun.Value in found.Value

    let frequency () =
        let _, _, found = longRun.Value in found.Value

    [ for name in wanted do
          let source = built, (if isOfFirstFailure name then built.First else built.Present).Value

          match name with
          | "availability" -> name, Some(up ()), source
          | "unavailability" -> name, Some(down longRun), source
          | "mtbf" -> name, Outcome.ratio (up ()) (frequency ()), source
          | "mdt" -> name, Outcome.ratio (down longRun) (frequency ()), source
          | "failure-frequency" -> name, Some(frequency ()), source
          | "unreliability" -> name, Some(down first), source
          | "point-unavailability" -> name, Some(down present), source
          | _ ->
              match Top.maySurvive values built.First.Value.Plan with
              | true, _ -> name, Some(Outcome.exactly infinity None), source
              // A move at rate zero leads to where the top event never happens, so its derivative is not finite.
              | false, true when built.IsLifted ->
                  yield! outcomes control request tree [ name ] (build control request (false, None) [ name ] tree)
              | _, mayLast ->
                  name,
                  Some(Top.meanTime solving withGradient (built.IsLifted, mayLast) values built.First.Value.Plan),
                  source ]

let private solveModular
    (control: Control)
    (compiled: Compiled)
    (built: Built, others: (string * Built) list)
    (blank: Answer)
    : Answer =
    let request, tree = compiled.Request, compiled.Tree
    let found, lost = outcomes control request tree (measures request tree) built, ResizeArray<string>()

    let result (measure: string, outcome: Outcome option, (own: Built, planned: Planned)) =
        outcome
        |> Option.map (fun value ->
            let estimate, values =
                // What only a hair makes possible is not.
                (if own.IsLifted && value.Value < 1e-180 then
                     Estimate.numerical 0.0 0.0
                 else
                     Estimate.numerical value.Error value.Value),
                Tape.evaluate request.Parameters own.Tape

            let slopes, missing =
                MarkovAnalysis.slopes (request.Parameters, values, own.Tape) planned.Zeros value
                |> List.partition MarkovAnalysis.isDefined

            lost.AddRange [ for name, _, _ in missing -> $"{measure} by {name}" ]

            { Measure = measure
              Estimate = estimate
              Method = Method.Exact
              Samples = None
              Sensitivities = Sensitivity.ranked estimate [ for name, at, slope in slopes -> (name, "", at), slope ] })

    let results = List.choose result found

    let differences =
        [ for cause, reordered in others do
              for name, outcome, _ in
                  outcomes control { request with Sensitivities = false } tree (results |> List.map _.Measure) reordered do
                  let own, theirs =
                      (results |> List.find (fun result -> result.Measure = name)).Estimate,
                      outcome |> Option.fold (fun _ value -> value.Value) infinity

                  if
                      own.Value <> theirs
                      && not (abs (own.Value - theirs) <= 10.0 * own.Error + 1e-9 * min own.Value theirs)
                  then
                      cause, $"{name} {Numeral.rounded 6 theirs}" ]

    let plans = [ for own in List.choose id [ built.First; built.Present ] -> own.Plan ]

    let sizes =
        [ for plan in plans ->
              plan.Leaves
              |> Array.choose (function
                  | Leaf.Chain own -> Some(int64 own.Down.Length)
                  | _ -> None) ]
        |> List.maxBy Array.sum

    { blank with
        Model.Sizes =
            blank.Model.Sizes
            @ [ "modules", int64 sizes.Length
                "diagramNodes", int64 (List.max [ for plan in plans -> plan.Circuit.Test.Length ]) ]
        Results = results
        Notes =
            [ "Exact."
              + (if sizes.Length = 0 then
                     ""
                 else
                     $" The largest dynamic module has {Numeral.count (Array.max sizes)} states.")
              if request.Time.IsNone && request.Measures.IsEmpty && not (hasRepair tree) then
                  "--time T adds the probability of the top event." ]
        Warnings =
            [ yield! tree.Warnings @ built.Warnings
              yield! MarkovAnalysis.undefinedMeasures request [ for name, outcome, _ in found -> name, outcome ]
              for cause, values in List.groupBy fst differences do
                  $"The order of simultaneous failures changes the answer, at {cause}. They fail in the order listed; another order gives {Names.some (List.map snd values)}."
              yield! mayMatter (List.skip others.Length built.Ambiguous)
              if lost.Count > 0 then
                  $"These derivatives are not found at a rate or probability of zero, and are left out: {Names.some lost}." ] }

/// Adds the derivatives by the parameters that the events' own are defined from.
let private throughDefinitions (request: Request) (tape: Tape) (result: MeasureResult) : MeasureResult =
    let values, own =
        Tape.evaluate request.Parameters tape,
        dict [ for slope in result.Sensitivities -> slope.Parameter, slope.Derivative ]

    let seeds, isOwn = Tape.adjoint values.Length, fun (name: string) -> name.Contains '.'

    for name, step in tape.Parameters do
        if isOwn name then
            seeds.Slope[step] <- if own.ContainsKey name then own[name].Value else nan
            seeds.Noise[step] <- if own.ContainsKey name then own[name].Error else nan

    let slopes =
        [ for (name, step), slope in Array.zip tape.Parameters (Tape.gradient request.Parameters values seeds tape) do
              if own.ContainsKey name then
                  (name, "", values[step]), own[name]
              elif own.Count > 0 && not (isOwn name) && Double.IsFinite slope.Value then
                  (name, "", values[step]), Estimate.derived [ result.Estimate ] slope.Error slope.Value ]

    { result with Sensitivities = Sensitivity.ranked result.Estimate slopes }

let solve (control: Control) (compiled: Compiled) : Answer =
    let request, tree = compiled.Request, compiled.Tree

    let blank =
        Answer.create
            { Kind = "fault-tree"
              Sizes = [ "events", int64 tree.Source.Events.Length; "gates", int64 tree.Source.Gates.Length ] }

    let answer =
        match compiled.Engine with
        | Engine.Modular(built, other) -> solveModular control compiled (built, other) blank
        | Engine.Whole(chain, warnings) ->
            let found = MarkovAnalysis.solve control chain

            { found with
                Model.Sizes = blank.Model.Sizes @ found.Model.Sizes
                Warnings = found.Warnings @ warnings }
        | Engine.Encoded(network, tape) ->
            let found = CtbnAnalysis.solve control network

            { found with
                Model = { blank.Model with Sizes = blank.Model.Sizes @ found.Model.Sizes }
                Results = List.map (throughDefinitions request tape) found.Results
                Notes =
                    compiled.Notes
                    @ "As a CTBN whose gates are a million times as fast as its events. Simultaneous failures may come in another order."
                      :: found.Notes }

    { answer with
        Importance = if request.Importance then TreeImportance.find control request tree else [] }
