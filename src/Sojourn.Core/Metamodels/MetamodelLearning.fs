namespace Sojourn.Core

open Sojourn.Core.Metamodels

/// How to learn a metamodel. Start from `MetamodelLearning.defaults` and change fields with `with`, as fields will be added.
type MetamodelRequest =
    {
        Variables: VariableRequest
        Inputs: string list
        /// The name of a further variable, which is 1 once a run has ended.
        Ended: string option
        /// Of the probability curves.
        Steps: int
        Instants: InstantRequest
        /// Numbers of instants for single variables.
        Counts: (string * int) list
        /// Instants that single variables must have.
        Pinned: (string * float list) list
        /// Whether all variables share one time scale.
        Common: bool
        Search: GraphSearch
        Prior: Prior
        MaxParents: int
        /// An end is a variable, or one node such as "x@2.5". Between variables, each node of the child gets the parent's latest.
        Required: (string * string) list
        Forbidden: (string * string) list
        /// Whether to add arcs and instants until the metamodel is valid. A number of instants that is given stays.
        Repair: bool
    }

/// A metamodel and how it was found.
[<NoEquality; NoComparison>]
type LearnedMetamodel =
    {
        Model: Metamodel
        /// The logarithm of the BDeu score with a strength of 1.
        Score: float
        /// Against the runs that it was learned from.
        Validation: Validated
        Notes: string list
        Warnings: string list
    }

/// Harju's "Automated construction of dynamic Bayesian networks in simulation metamodeling", from the second phase on.
[<RequireQualifiedAccess>]
module MetamodelLearning =
    let defaults: MetamodelRequest =
        { Variables = Variables.defaults
          Inputs = []
          Ended = None
          Steps = 500
          Instants = Instants.defaults
          Counts = []
          Pinned = []
          Common = false
          Search = GraphSearch.ThickThin
          Prior = Prior.BDeu 1.0
          MaxParents = 5
          Required = []
          Forbidden = []
          Repair = true }

    /// State variables that share their instants.
    [<NoEquality; NoComparison>]
    type private Scale = { Members: int list; Request: InstantRequest; Grid: float[]; Choice: InstantChoice }

    let private endOf (runs: RunSet) (text: string) : Unrolling.End =
        let find, at = Names.find "variable" None (runs.All |> Array.map _.Name), text.LastIndexOf '@'

        match (if at < 0 then None else Numeral.tryParse text[at + 1 ..]) with
        | Some time when runs.All[find text[.. at - 1]].Role.IsState -> find text[.. at - 1], Some time
        | _ -> find text, None

    let private curvesOf (runs: RunSet) (grid: float[]) (chosen: int[]) (variable: int) : float[][] =
        RunSet.shares (runs.Histories[variable], runs.All[variable].States.Length) grid chosen

    let private scales
        (control: Control)
        (request: MetamodelRequest)
        (ends: Unrolling.End list)
        (runs: RunSet)
        : Scale list =
        let states =
            [ for variable, own in Array.indexed runs.All do
                  if own.Role.IsState then variable ]

        let find (name: string) =
            states[Names.find "state variable" None [| for own in states -> runs.All[own].Name |] name]

        let counts, pins =
            [ for name, count in request.Counts -> find name, count ],
            ends
            @ [ for name, times in request.Pinned do
                    for time in times -> find name, Some time ]

        [ for members in
              (if request.Common && not states.IsEmpty then
                   [ states ]
               else
                   List.map List.singleton states) ->
              let own =
                  { request.Instants with
                      Count =
                          counts
                          |> List.tryFind (fun (variable, _) -> List.contains variable members)
                          |> Option.map snd
                          |> Option.orElse request.Instants.Count
                      Pinned =
                          request.Instants.Pinned
                          @ (pins
                             |> List.choose (fun (variable, time) ->
                                 if List.contains variable members then time else None)) }

              let grid = List.fold (RunSet.sharpen runs) (RunSet.grid runs.Period request.Steps own.Pinned) members
              let curves = Array.ofList members |> Array.collect (curvesOf runs grid (Array.init runs.Count id))

              { Members = members
                Request = own
                Grid = grid
                Choice = Instants.pick control own (Instants.noise (float runs.Count) curves) grid curves } ]

    /// Half as many instants again, placed for the curves of every scenario, each in units of its own limit.
    let private refine (control: Control) (runs: RunSet) (findings: Finding list) (scale: Scale) : Scale =
        let count = scale.Choice.Times.Length
        let more = min (count * 3 / 2 + 1) (min scale.Grid.Length (2 * scale.Request.MaxCount))

        if scale.Request.Count.IsSome || more <= count then
            scale
        else
            let weighed (own: Finding) =
                curvesOf runs scale.Grid own.Chosen own.Target
                |> Array.map (Array.map (fun share -> share / own.Comparison.Limit))

            let curves =
                findings
                |> List.filter (fun own -> List.contains own.Target scale.Members)
                |> Array.ofList
                |> Array.collect weighed

            let gap = defaultArg scale.Request.Gap ((snd runs.Period - fst runs.Period) / float (min 25 (count - 1)))
            let spacing = if scale.Request.Spacing.IsEven then Spacing.Even else Spacing.Optimal

            { scale with
                Choice =
                    Instants.pick
                        control
                        { scale.Request with Count = Some more; Gap = Some gap; Spacing = spacing }
                        0.0
                        scale.Grid
                        curves }

    /// Arcs from the scenario's variable to the one that errs at its own nodes; if it has those, from every input and output to all.
    let private mend (runs: RunSet) (mended: Set<int * int>) (finding: Finding) : Set<int * int> =
        let all = [ 0 .. runs.All.Length - 1 ]
        let statics = all |> List.filter (fun own -> not runs.All[own].Role.IsState)
        let direct = [ for cause in finding.Causes -> min cause finding.Target, max cause finding.Target ]

        Set(
            if List.forall mended.Contains direct then
                List.allPairs statics all |> List.filter (fun (a, b) -> a < b)
            else
                direct
        )

    /// The third to fifth phases. The request's variables, inputs and ending must be those that gave the runs.
    let learnFromRuns
        (control: Control)
        (request: MetamodelRequest)
        (runs: RunSet)
        : Result<LearnedMetamodel, SojournError> =
        Refuse.catch (fun () ->
            let arcsOf (pairs: (string * string) list) =
                [ for a, b in pairs -> endOf runs a, endOf runs b ]

            let required, forbidden = arcsOf request.Required, arcsOf request.Forbidden

            let search =
                { BayesLearning.defaults with
                    Search = request.Search
                    Prior = request.Prior
                    MaxParents = request.MaxParents
                    Seed = request.Instants.Seed }

            let origin =
                { Runs = runs.Count
                  Fingerprint = RunSet.fingerprint runs
                  Initial = request.Variables.Initial
                  Ended = request.Ended
                  Period = runs.Period
                  Shares =
                    [ for variable, own in Array.indexed runs.All do
                          if own.Role.IsInput then
                              own.Name,
                              [ for curve in curvesOf runs [| infinity |] (Array.init runs.Count id) variable ->
                                    curve[0] ] ] }

            let rec attempt (round: int) (own: Scale list) (mended: Set<int * int>) =
                let instants =
                    Array.init runs.All.Length (fun variable ->
                        own
                        |> List.tryFind (fun scale -> List.contains variable scale.Members)
                        |> Option.fold (fun _ scale -> Array.ofList scale.Choice.Times) [||])

                let network, scene, score =
                    Unrolling.run
                        control
                        search
                        { Required = required; Forbidden = forbidden; Mended = mended }
                        instants
                        runs

                let metamodel = { All = runs.All; Scene = scene; Unrolled = network; Origin = origin; Warnings = [] }
                let findings, thin = Validation.everywhere control (request.Steps, false) metamodel runs

                let invalid =
                    findings
                    |> List.filter (fun finding -> not finding.Comparison.IsValid && request.Repair && round < 10)

                let moreArcs =
                    invalid
                    |> List.filter (fun finding -> finding.AtNodes > 0.4 * finding.Comparison.Limit)
                    |> List.map (mend runs mended)
                    |> Set.unionMany
                    |> Set.union mended

                let isCoarse (scale: Scale) =
                    moreArcs = mended
                    && invalid
                       |> List.exists (fun finding ->
                           List.contains finding.Target scale.Members && finding.AtNodes < finding.Comparison.Limit)

                let finer =
                    own |> List.map (fun scale -> if isCoarse scale then refine control runs findings scale else scale)

                if moreArcs = mended && List.forall2 (fun a b -> a.Choice.Times = b.Choice.Times) own finer then
                    metamodel, score, Validation.summary false (findings, thin), own, mended
                else
                    attempt (round + 1) finer moreArcs

            let first =
                scales
                    control
                    request
                    [ for a, b in required do
                          yield! [ a; b ] ]
                    runs

            let metamodel, score, validation, last, mended = attempt 0 first Set.empty

            let called (scale: Scale) =
                Names.some [ for own in scale.Members -> runs.All[own].Name ]

            let added =
                [ for a, b in mended do
                      if not runs.All[b].Role.IsInput then
                          $"{runs.All[a].Name}->{runs.All[b].Name}" ]

            { Model = { metamodel with Warnings = validation.Warnings }
              Score = score
              Validation = validation
              Notes =
                [ yield! runs.Notes
                  if not added.IsEmpty then
                      $"""Validation added the arcs {String.concat ", " added}."""
                  for before, after in List.zip first last do
                      if before.Choice.Times <> after.Choice.Times then
                          $"Validation raised the instants of {called after} from {before.Choice.Times.Length} to {after.Choice.Times.Length}." ]
              Warnings =
                runs.Warnings
                @ validation.Warnings
                @ [ for scale in last do
                        for text in scale.Choice.Warnings -> $"For {called scale}, {text}" ] })

    /// From a log of variables to a validated metamodel.
    let learn (control: Control) (request: MetamodelRequest) (log: EventLog) : Result<LearnedMetamodel, SojournError> =
        RunSet.create control request.Variables request.Inputs request.Ended log
        |> Result.bind (learnFromRuns control request)
