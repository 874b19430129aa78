// The effect of changing a CTBN's rates: exactly, by isolation, or by sampling (brute force, coupled paths or
// perturbation realisation). Sampled effects have standard errors from independent paths.
namespace Sojourn.Core

open Sojourn.Core.Ctbns
open Sojourn.Core.Expressions

/// An amount to add to one rate of a node, wherever its parents are as in `When`.
type IntensityChange = { Node: string; When: (string * string) list; From: string; To: string; By: float }

/// A route to the effect of changed rates.
[<RequireQualifiedAccess>]
type ChangeMethod =
    /// Algorithm 3 with exact flows. An approximation.
    | Isolation
    /// Algorithm 3 with a path through each family, as in the paper. An approximation, with sampling error on top.
    | SampledIsolation
    /// The joint chain.
    | Exact
    /// A path through the whole network for each set of changes.
    | BruteForce
    /// π Q g from one path through the whole network: derivatives of the availability only.
    | Realisation
    /// Likelihood ratios on paths of the nominal network: derivatives only.
    | LikelihoodRatio
    /// One path through the nominal and the changed network together.
    | AugmentedChain

/// How to find effects. Start from `Changes.defaults` and change fields with `with`, as fields will be added.
type ChangeRequest =
    {
        Method: ChangeMethod
        /// Sampled routes: the transitions to see in each isolated node, or in the nodes of the label "down".
        /// For likelihood ratios, the windows.
        Transitions: int
        Window: PotentialWindow
        /// Isolation: nodes to solve together.
        Groups: string list list
        Seed: Seed
    }

/// What one set of changes does to "availability" or "mtbf".
type Effect =
    {
        Measure: string
        Before: Estimate
        After: Estimate option
        /// The change to first order.
        Derivative: Estimate option
    }

type Effects =
    {
        /// For each set of changes.
        Each: Effect list list
        /// All that were sampled.
        Transitions: int64
        /// By isolation, how many times a family was solved.
        FamiliesSolved: int
        Warnings: string list
        /// The code of each warning, in the same order.
        WarningCodes: WarningCode list
    }

    member internal this.CodedWarnings: Warning list = Warning.zip this.WarningCodes this.Warnings

/// Availability and MTBF before and after rates change (Sturlaugson and Sheppard, sections 3.2, 4.4 and 4.5).
[<RequireQualifiedAccess>]
module Changes =
    let defaults: ChangeRequest =
        { Method = ChangeMethod.Isolation
          Transitions = 100_000
          Window = PotentialWindow.Memory
          Groups = []
          Seed = Seed.standard }

    /// The independent paths among which the transitions are shared, for a standard error.
    [<Literal>]
    let private Paths = 16

    /// The network with a parameter, 0 for now, added to the rate that a change names.
    let private opened
        (ctbn: Ctbn)
        (definition: CtbnDefinition)
        (name: string, change: IntensityChange)
        : CtbnDefinition =
        let node = Checked.find ctbn change.Node
        Names.requireDistinct "parent" (fun _ -> None) (List.map fst change.When)
        [ change.From; change.To ] |> List.iter (Checked.findState ctbn node >> ignore)

        let isMove (from: string, target: string, _: string) =
            from = change.From && target = change.To

        let split (entry: Intensity) =
            let before = entry.Rates |> List.tryFind isMove |> Option.fold (fun _ (_, _, rate) -> $"({rate})+") ""
            let both = List.distinct (entry.When @ change.When)

            [ if (List.distinctBy fst both).Length = both.Length then
                  { When = both
                    Rates =
                      (change.From, change.To, before + Expression.quote name)
                      :: List.filter (isMove >> not) entry.Rates }
              entry ]

        let target = definition.Nodes[node]

        { definition with
            Parameters = definition.Parameters @ [ (name, 0.0) ]
            Nodes =
                List.updateAt node { target with Intensities = List.collect split target.Intensities } definition.Nodes }

    /// The network with a parameter for each rate that is changed, and those parameters' values for each set of
    /// changes.
    let private parametrise (sets: IntensityChange list list) (ctbn: Ctbn) : Ctbn * Map<string, float> list =
        let nameOf (change: IntensityChange) =
            $"{change.Node}:{change.From}->{change.To}{Checked.whenText change.When}"

        let distinct = List.concat sets |> List.map (fun change -> nameOf change, change) |> List.distinctBy fst

        { Binding.build (fun _ -> None) (List.fold (opened ctbn) ctbn.Source distinct) with
            Provenance = ctbn.Provenance
            Warnings = ctbn.Warnings },
        [ for changes in sets ->
              changes |> List.groupBy nameOf |> List.map (fun (name, group) -> name, List.sumBy _.By group) |> Map ]

    let private solved
        (control: Control)
        (request: MeasureRequest, groups: string list list)
        (ctbn: Ctbn, points: Map<string, float> list)
        : Effects =
        let first = CtbnAnalysis.compile control (request, { CtbnExtras.none with Groups = groups }) ctbn
        let before = CtbnAnalysis.solve control first

        let effects (compiled: CtbnAnalysis.Compiled) (point: Map<string, float>) =
            let next = CtbnAnalysis.refresh control { request with Parameters = point; Sensitivities = false } compiled
            let after = if request.Method.IsSampling then None else Some(CtbnAnalysis.solve control next)

            let effect (result: MeasureResult) =
                let slopes =
                    [ for sensitivity in result.Sensitivities do
                          if point.ContainsKey sensitivity.Parameter then
                              point[sensitivity.Parameter], sensitivity.Derivative ]

                { Measure = result.Measure
                  Before = result.Estimate
                  After = after |> Option.map (fun findings -> findings[result.Measure].Estimate)
                  Derivative = if slopes.Length = point.Count then Some(Estimate.combine slopes) else None }

            List.map effect before.Results, next

        let each, last = List.mapFold effects first points

        { Each = each
          Transitions = 0L
          FamiliesSolved =
            match last.Route with
            | CtbnAnalysis.Route.Isolation(solved, _) -> solved.Kept.Solved
            | _ -> 0
          Warnings = Warning.messages before.Warnings
          WarningCodes = Warning.codes before.Warnings }

    /// The network before and after each change, ready to be sampled.
    [<NoEquality; NoComparison>]
    type private Experiment =
        {
            Control: Control
            Request: ChangeRequest
            Ctbn: Ctbn
            Nominal: SamplerTables
            Changed: SamplerTables list
            /// Of the nominal network, and then of each changed one.
            Memories: (SamplerTables * Memory) list
            /// The transitions of a path, and the least time for which it warms up and then lasts.
            Length: int * float
        }

    let private seedOf (experiment: Experiment) (path: int) : Seed =
        Seed.child (int64 path) experiment.Request.Seed

    let private inPaths (control: Control) (work: int -> 'T) : 'T[] =
        Blocks.extend control "Sampling" (@) (fun () -> int >> work >> List.singleton) (0L, int64 Paths) Blocks.empty
        |> Blocks.total (@)
        |> Array.ofList

    let private doubts (experiment: Experiment) (seen: Replicates.Observed[]) : Warning list =
        let ctbn, memories, length = experiment.Ctbn, experiment.Memories, experiment.Length
        let windows = 2.0 * Array.sumBy (fun (observed: Replicates.Observed) -> observed.Time) seen / snd length

        [ yield! ctbn.Warnings
          yield! memories |> List.collect (snd >> Memory.warnings) |> List.distinct
          if windows < 200.0 then
              $"The paths last only {Numeral.rounded 2 windows} times as long as the network remembers, so they may have missed a slow state. The errors allow for that; more transitions reduce them."
              |> Warning.create WarningCode.SlowMixing ]

    /// The effects, from each path's observations before and after each change, and its number of transitions.
    let private fromPairs
        (experiment: Experiment)
        (solves: int)
        (warnings: Warning list)
        (paths: ((Replicates.Observed * Replicates.Observed) list * int64)[])
        : Effects =
        let memories, pooled = experiment.Memories, Replicates.pooled experiment.Control experiment.Request.Seed
        let sets = paths |> Seq.map fst |> List.transpose |> List.map Array.ofList

        let compared (memory: SamplerTables * Memory) (pairs: (Replicates.Observed * Replicates.Observed)[]) =
            let (up, mtbf), (upAfter, mtbfAfter) =
                pooled memories.Head (Array.map fst pairs), pooled memory (Array.map snd pairs)

            [ { Measure = Measure.Availability; Before = up; After = Some upAfter; Derivative = None }
              { Measure = Measure.Mtbf
                Before = mtbf.Value
                After = Some mtbfAfter.Value
                Derivative = None } ]

        let all = doubts experiment (Array.map fst sets.Head) @ warnings

        { Each = List.map2 compared memories.Tail sets
          Transitions = Array.sumBy snd paths
          FamiliesSolved = solves
          Warnings = Warning.messages all
          WarningCodes = Warning.codes all }

    /// Samples the network again after each change.
    let private byBruteForce (experiment: Experiment) : Effects =
        let control, nominal, changed, length =
            experiment.Control, experiment.Nominal, experiment.Changed, experiment.Length

        inPaths control (fun path ->
            let generator = Generator(seedOf experiment path)

            let seen = [ for tables in nominal :: changed -> Replicates.bruteForce control length generator tables ]

            [ for after in seen.Tail -> seen.Head, after ],
            List.sumBy (fun (observed: Replicates.Observed) -> observed.Transitions) seen)
        |> fromPairs experiment 0 []

    /// Samples each changed network coupled to the nominal one.
    let private byAugmentedChain (experiment: Experiment) : Effects =
        let control, nominal, changed, length =
            experiment.Control, experiment.Nominal, experiment.Changed, experiment.Length

        inPaths control (fun path ->
            let generator = Generator(seedOf experiment path)

            let seen =
                [ for changedTables in changed ->
                      Replicates.augmented control length generator (nominal, changedTables) ]

            [ for both in seen -> both[0], both[1] ], seen |> List.sumBy (fun both -> both[0].Transitions))
        |> fromPairs experiment 0 []

    /// Finds the derivatives from the potentials along paths of the nominal network.
    let private byRealisation (experiment: Experiment) : Effects =
        let control, request, nominal, changed =
            experiment.Control, experiment.Request, experiment.Nominal, experiment.Changed

        let memories, count, pooled = experiment.Memories, fst experiment.Length, Replicates.pooled control request.Seed

        let paths =
            inPaths control (fun path ->
                Replicates.realised
                    control
                    (count, request.Window)
                    (Generator(seedOf experiment path))
                    nominal
                    (changed |> List.map _.Rates))

        let seen, memory = Array.map fst paths, snd memories.Head

        let before, share =
            fst (pooled memories.Head seen), Unseen.share nominal memory (float Paths, seen |> Array.sumBy _.Time)

        // The effect that a changed transition may have where no path took it: its relative change times the share of
        // time that was missed, or at most one window for each firing.
        let missed (tables: SamplerTables, changedMemory: Memory) =
            let ofTransition (rate: float) (after: float) =
                abs (after - rate)
                * (if rate > 0.0 then min (share / rate) changedMemory.Window else changedMemory.Window)

            min (1.0 / Estimate.Z) (Array.map2 ofTransition nominal.Rates tables.Rates |> Array.fold max 0.0)

        let warnings =
            doubts experiment seen
            @ [ "The errors leave out what the window cuts off, and the states that a path never showed."
                |> Warning.create WarningCode.SlowMixing ]

        { Each =
            [ for slopes, after in List.zip (List.transpose [ for _, pathSlopes in paths -> pathSlopes ]) memories.Tail ->
                  [ { Measure = Measure.Availability
                      Before = before
                      After = None
                      Derivative =
                        Some(Moments.ofReplicates [| for slope in slopes -> -slope |] |> Unseen.atLeast (missed after)) } ] ]
          Transitions = seen |> Array.sumBy _.Transitions
          FamiliesSolved = 0
          Warnings = Warning.messages warnings
          WarningCodes = Warning.codes warnings }

    /// Isolation in which each family is sampled, and sampled again only if a change reaches it.
    let private bySampledFamilies (together: float) (question: CtbnQuestion) (experiment: Experiment) : Effects =
        let control, nominal, changed, length =
            experiment.Control, experiment.Nominal, experiment.Changed, experiment.Length

        let instance = nominal.Instance
        let scheme = Isolation.prepare control (together, []) question.Groups instance

        if changed |> List.exists (fun changedTables -> not (instance.Fits changedTables.Instance.Values)) then
            Refuse.because (
                Fault.Unsupported(
                    "a change adds a move or takes one away, which sampled isolation cannot follow",
                    "Use another method"
                )
            )

        let replicate (path: int) =
            let made, shortest = ref 0L, ref infinity

            let solve =
                Replicates.familyPath
                    control
                    length
                    (seedOf experiment path)
                    (made, shortest)
                    (instance.Values.Length, scheme)

            let observe (kept: Isolation.Kept) (current: Instance) =
                let next = Isolation.descend { control with Progress = ignore } solve current.Values scheme kept

                let mean (quantity: SteadyMean) =
                    (Isolation.mean control false current.Values (scheme, next) scheme.Quantities[quantity]).Value

                ({ Down = mean SteadyMean.Down
                   Frequency = mean SteadyMean.Failures
                   Time = shortest.Value
                   Transitions = 0L }
                : Replicates.Observed),
                next

            let seen, kept =
                List.mapFold
                    observe
                    (Isolation.nothingKept scheme)
                    [ for tables in nominal :: changed -> tables.Instance ]

            ([ for after in seen.Tail -> seen.Head, after ], made.Value), kept.Solved

        let paths, solves = Array.unzip (inPaths control replicate)
        fromPairs experiment solves[0] (CtbnIsolation.caveat question scheme) paths

    /// A family of up to 8 states keeps its grandparents, which removes most of the bias. Where a path then misses one of their joint
    /// states, each family has only its parents, as in the paper.
    let private bySampledIsolation (question: CtbnQuestion) (experiment: Experiment) : Effects =
        Refuse.attempt (fun () -> bySampledFamilies 16.0 question experiment)
        |> Result.defaultWith (fun _ -> bySampledFamilies 1.0 question experiment)

    let private sampled
        (control: Control)
        (request: ChangeRequest)
        (analysis: MeasureRequest)
        (ctbn: Ctbn, points: Map<string, float> list)
        : Effects =
        let question, count =
            CtbnQuestion.create (analysis, { CtbnExtras.none with Groups = request.Groups }) ctbn,
            request.Transitions / Paths

        let instanceAt (point: Map<string, float>) =
            CtbnQuestion.instance { analysis with Parameters = point } question.Measures question

        let tablesAt = instanceAt >> SamplerTables.create >> SamplerTables.forLongRun control
        let nominal, changed = tablesAt Map.empty, List.map tablesAt points
        let memories = [ for tables in nominal :: changed -> tables, Memory.find control request.Seed tables ]

        let experiment =
            { Control = control
              Request = request
              Ctbn = ctbn
              Nominal = nominal
              Changed = changed
              Memories = memories
              // Twice the longest mixing time.
              Length = count, 2.0 * List.max [ for _, memory in memories -> memory.Window ] }

        match request.Method with
        | ChangeMethod.BruteForce -> byBruteForce experiment
        | ChangeMethod.AugmentedChain -> byAugmentedChain experiment
        | ChangeMethod.Realisation -> byRealisation experiment
        | _ -> bySampledIsolation question experiment

    let private unused (request: ChangeRequest) : Warning list =
        let method, nothingSampled = request.Method, "nothing is sampled"

        Unused.warnings
            [ if method.IsIsolation || method.IsExact then
                  if request.Transitions <> defaults.Transitions then
                      OptionName.Transitions.Text, nothingSampled

                  if request.Seed <> defaults.Seed then
                      OptionName.Seed.Text, nothingSampled
              if request.Window <> defaults.Window && not method.IsRealisation then
                  OptionName.Window.Text, "the method is not realisation"
              if not (request.Groups.IsEmpty || method.IsIsolation || method.IsSampledIsolation) then
                  OptionName.Groups.Text, "this method isolates nothing" ]

    /// The effect of each set of changes. Isolation keeps what it has solved, so a family is redone only for rates that
    /// are new to it.
    let run
        (control: Control)
        (request: ChangeRequest)
        (sets: IntensityChange list list)
        (ctbn: Ctbn)
        : Result<Effects, SojournError> =
        Refuse.catch (fun () ->
            let analysis =
                { MeasureRequest.defaults with
                    Measures = [ Measure.Availability; Measure.Mtbf ]
                    Seed = request.Seed }

            let parametrised = parametrise sets ctbn

            snd parametrised
            |> List.iter (fun point -> MeasureRequest.check control { analysis with Parameters = point })

            if sets.IsEmpty || request.Transitions < 100 * Paths then
                Refuse.because (
                    Fault.Malformed(
                        "there is no change, or too few transitions",
                        $"Give a change, and {100 * Paths} transitions or more"
                    )
                )

            let found =
                match request.Method with
                | ChangeMethod.Isolation ->
                    solved control ({ analysis with Method = Method.Isolation }, request.Groups) parametrised
                | ChangeMethod.Exact -> solved control ({ analysis with Method = Method.Exact }, []) parametrised
                | ChangeMethod.LikelihoodRatio ->
                    let windows = Effort.Samples(int64 request.Transitions)
                    solved control ({ analysis with Method = Method.Sampling; Effort = windows }, []) parametrised
                | _ -> sampled control request analysis parametrised

            let warnings = found.CodedWarnings @ unused request

            { found with Warnings = Warning.messages warnings; WarningCodes = Warning.codes warnings })
