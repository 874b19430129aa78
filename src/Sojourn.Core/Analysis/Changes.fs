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
    }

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

        let own = definition.Nodes[node]

        { definition with
            Parameters = definition.Parameters @ [ (name, 0.0) ]
            Nodes = List.updateAt node { own with Intensities = List.collect split own.Intensities } definition.Nodes }

    /// The network with a parameter for each rate that is changed, and those parameters' values for each set of changes.
    let private parametrise (sets: IntensityChange list list) (ctbn: Ctbn) : Ctbn * Map<string, float> list =
        let nameOf (change: IntensityChange) =
            $"{change.Node}:{change.From}->{change.To}{Checked.whenText change.When}"

        let distinct = List.concat sets |> List.map (fun change -> nameOf change, change) |> List.distinctBy fst

        { Binding.build (fun _ -> None) (List.fold (opened ctbn) ctbn.Source distinct) with
            Warnings = ctbn.Warnings },
        [ for changes in sets ->
              changes |> List.groupBy nameOf |> List.map (fun (name, own) -> name, List.sumBy _.By own) |> Map ]

    let private solved (control: Control) (request: Request) (ctbn: Ctbn, points: Map<string, float> list) : Effects =
        let first = CtbnAnalysis.compile control request ctbn
        let before = CtbnAnalysis.solve control first

        let effects (compiled: CtbnAnalysis.Compiled) (point: Map<string, float>) =
            let next = CtbnAnalysis.refresh control { request with Parameters = point; Sensitivities = false } compiled
            let after = if request.Method.IsSampling then None else Some(CtbnAnalysis.solve control next)

            let effect (result: MeasureResult) =
                let slopes =
                    [ for own in result.Sensitivities do
                          if point.ContainsKey own.Parameter then
                              point[own.Parameter], own.Derivative ]

                { Measure = result.Measure
                  Before = result.Estimate
                  After = after |> Option.map (fun own -> own[result.Measure].Estimate)
                  Derivative = if slopes.Length = point.Count then Some(Estimate.combine slopes) else None }

            List.map effect before.Results, next

        let each, last = List.mapFold effects first points

        { Each = each
          Transitions = 0L
          FamiliesSolved =
            match last.Engine with
            | CtbnAnalysis.Engine.Isolation(own, _) -> own.Kept.Solved
            | _ -> 0
          Warnings = before.Warnings }

    /// From each path's view of the network before and after.
    let private compared (pairs: (Replicates.Observed * Replicates.Observed)[]) : Effect list =
        let ratio (isMtbf: bool) (seen: Replicates.Observed[]) =
            let sums = Moments.create 0

            seen
            |> Array.iter (fun own ->
                Moments.add (1.0 - own.Down, 0.0, [||]) ((if isMtbf then own.Frequency else 1.0), 0.0, [||]) sums)

            if Moments.meanOfY sums = 0.0 then
                Refuse.because (Fault.LimitReached("no failure was seen", "Use more transitions"))

            fst (Moments.ratio sums)

        [ for measure in [ "availability"; "mtbf" ] ->
              let mean (side: _ -> Replicates.Observed) =
                  ratio (measure = "mtbf") (Array.map side pairs)

              { Measure = measure; Before = mean fst; After = Some(mean snd); Derivative = None } ]

    let private sampled
        (control: Control)
        (request: ChangeRequest)
        (analysis: Request)
        (ctbn: Ctbn, points: Map<string, float> list)
        : Effects =
        let question, count = CtbnQuestion.create analysis ctbn, request.Transitions / Paths

        let instanceAt (point: Map<string, float>) =
            CtbnQuestion.instance { analysis with Parameters = point } question.Measures question

        let nominal, changed = Course.create (instanceAt Map.empty), List.map instanceAt points

        // A path warms up, and then lasts, for at least twice the time in which the network forgets.
        let length =
            lazy
                (count,
                 2.0
                 * List.max
                     [ for own in nominal.Instance :: changed -> Memory.window control request.Seed (Course.create own) ])

        let seedOf (path: int) = Seed.child (int64 path) request.Seed

        let inPaths (work: int -> 'T) =
            if not request.Method.IsRealisation then length.Force() |> ignore

            Blocks.extend
                control
                "Sampling"
                (@)
                (fun () -> int >> work >> List.singleton)
                (0L, int64 Paths)
                Blocks.empty
            |> Blocks.total (@)
            |> Array.ofList

        let fromPairs
            (solves: int)
            (warnings: string list)
            (paths: ((Replicates.Observed * Replicates.Observed) list * int64)[])
            =
            { Each = paths |> Seq.map fst |> List.transpose |> List.map (Array.ofList >> compared)
              Transitions = Array.sumBy snd paths
              FamiliesSolved = solves
              Warnings = ctbn.Warnings @ warnings }

        match request.Method with
        | ChangeMethod.BruteForce ->
            inPaths (fun path ->
                let generator = Generator(seedOf path)

                let seen =
                    [ for course in nominal :: List.map Course.create changed ->
                          Replicates.bruteForce control length.Value generator course ]

                [ for after in seen.Tail -> seen.Head, after ],
                List.sumBy (fun (own: Replicates.Observed) -> own.Transitions) seen)
            |> fromPairs 0 []
        | ChangeMethod.AugmentedChain ->
            inPaths (fun path ->
                let generator = Generator(seedOf path)

                let seen =
                    [ for own in changed ->
                          Replicates.augmented control length.Value generator (nominal, Course.create own) ]

                [ for both in seen -> both[0], both[1] ], seen |> List.sumBy (fun both -> both[0].Transitions))
            |> fromPairs 0 []
        | ChangeMethod.Realisation ->
            let paths =
                inPaths (fun path ->
                    Replicates.realised
                        control
                        (count, request.Window)
                        (Generator(seedOf path))
                        nominal
                        (List.map Instance.rates changed))

            let before = Moments.ofReplicates [| for down, _, _ in paths -> 1.0 - down |]

            { Each =
                [ for slopes in List.transpose [ for _, own, _ in paths -> own ] ->
                      [ { Measure = "availability"
                          Before = before
                          After = None
                          Derivative = Some(Moments.ofReplicates [| for slope in slopes -> -slope |]) } ] ]
              Transitions = paths |> Array.sumBy (fun (_, _, made) -> made)
              FamiliesSolved = 0
              Warnings =
                ctbn.Warnings
                @ [ "The errors leave out what the window cuts off, and the states that a path never showed." ] }
        | _ ->
            let instance = nominal.Instance
            let scheme = Isolation.prepare control (1.0, question.Groups) instance

            if changed |> List.exists (fun own -> not (instance.Fits own.Values)) then
                Refuse.because (
                    Fault.Unsupported(
                        "a change adds a move or takes one away, which sampled isolation cannot follow",
                        "Use another method"
                    )
                )

            let replicate (path: int) =
                let made = ref 0L
                let solve = Replicates.familyPath length.Value (seedOf path) made (instance.Values.Length, scheme)

                let observe (kept: Isolation.Kept) (own: Instance) =
                    let next = Isolation.descend { control with Progress = ignore } solve own.Values scheme kept

                    let mean (name: string) =
                        (Isolation.mean control false own.Values (scheme, next) scheme.Quantities[name]).Value

                    ({ Down = mean "unavailability"; Frequency = mean "failure-frequency"; Transitions = 0L }
                    : Replicates.Observed),
                    next

                let seen, kept = List.mapFold observe (Isolation.nothingKept scheme) (instance :: changed)
                ([ for after in seen.Tail -> seen.Head, after ], made.Value), kept.Solved

            let paths, solves = Array.unzip (inPaths replicate)
            fromPairs solves[0] (CtbnIsolation.caveat question scheme) paths

    /// The effect of each set of changes. Isolation keeps what it has solved, so a family is redone only for rates that are new to it.
    let run
        (control: Control)
        (request: ChangeRequest)
        (sets: IntensityChange list list)
        (ctbn: Ctbn)
        : Result<Effects, SojournError> =
        Refuse.catch (fun () ->
            let analysis = { Request.defaults with Measures = [ "availability"; "mtbf" ]; Seed = request.Seed }
            let parametrised = parametrise sets ctbn

            snd parametrised
            |> List.iter (fun point -> Request.check control { analysis with Parameters = point })

            if sets.IsEmpty || request.Transitions < 100 * Paths then
                Refuse.because (
                    Fault.Malformed(
                        "there is no change, or too few transitions",
                        $"Give a change, and {100 * Paths} transitions or more"
                    )
                )

            match request.Method with
            | ChangeMethod.Isolation ->
                solved control { analysis with Method = Method.Isolation; Groups = request.Groups } parametrised
            | ChangeMethod.Exact -> solved control { analysis with Method = Method.Exact } parametrised
            | ChangeMethod.LikelihoodRatio ->
                solved
                    control
                    { analysis with
                        Method = Method.Sampling
                        Effort = Effort.Samples(int64 request.Transitions) }
                    parametrised
            | _ -> sampled control request { analysis with Groups = request.Groups } parametrised)
