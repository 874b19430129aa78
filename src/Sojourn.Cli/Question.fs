/// The flags that `analyze`, `sweep` and `query` share.
module internal Sojourn.Cli.Question

open System
open Argu
open Sojourn.Core
open Sojourn.Formats

[<RequireQualifiedAccess>]
type Argument =
    | [<MainCommand>] Model of model: string
    | Vary of ``name=low:high:count``: string
    | Query of property: string
    | Properties of file: string
    | States
    | Hessian
    | [<Unique>] Taylor of parameter: string
    | [<Unique>] Order of n: string
    | Derive of ``c=expression;held``: string
    | Perturb of ``from->to:change``: string
    | [<Unique>] Solver of name: string
    | [<Unique>] Tolerance of share: string
    | [<Unique; CustomCommandLine("--max-states")>] MaxStates of n: string
    | [<Unique>] Uncertainty of file: string
    | [<Unique>] Draws of n: string
    | [<Unique>] Points of kind: string
    | Sobol
    | Require of requirement: string
    | [<Unique; CustomCommandLine("--draws-csv")>] DrawsCsv of file: string
    | Target of variable: string
    | Given of evidence: string
    | [<CustomCommandLine("--all-rates")>] AllRates
    | Isolate of ``a,b``: string
    | [<CustomCommandLine("--check-bias")>] CheckBias
    | [<Unique>] Window of t: string
    | [<Unique>] Terminals of ``a,b|all``: string
    | [<Unique>] Reliability of r: string
    | [<Unique; CustomCommandLine("--node-reliability")>] NodeReliability of r: string
    | [<Unique>] Nodes of file: string
    | Undirected
    | Columns of ``from=a,to=b``: string
    | [<CustomCommandLine("--by-label")>] ByLabel
    | Set of ``a=1,b=2``: string
    | Measure of name: string
    | [<Unique>] Time of t: string
    | Trend of ``a=1,b=2``: string
    | [<CustomCommandLine("--no-sensitivities")>] NoSensitivities
    | [<CustomCommandLine("--no-lumping")>] NoLumping
    | Importance
    | Cuts
    | [<Unique>] Budget of amount: string
    | [<Unique>] Method of name: string
    | [<Unique>] Estimator of name: string
    | [<Unique>] Samples of n: string
    | [<Unique>] Precision of p: string
    | [<Unique>] Seed of s: string
    | [<Unique>] Threads of n: string
    | [<Unique>] Shard of ``k/n``: string
    | [<Unique>] Slurm of n: string
    | [<Unique>] Out of path: string
    | [<Unique>] Memory of megabytes: string
    | [<Unique>] Top of ``n|all``: string
    | Json
    | [<Unique>] Report of ``file.html``: string
    | [<Unique>] Csv of file: string

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | Model _ ->
                "a network (.csv, .tsv, .xlsx, .edges, .txt, .gml, .graphml, .json), a Markov model (.json, .sm, .prism), a CTBN or a metamodel (.json), a fault tree (.dft) or a Bayesian network (.bif, .xdsl, .net)"
            | Vary _ -> "sweep: an axis; also NAME=a,b,c, or LOW:HIGH:COUNT:log (repeatable)"
            | Query _ -> "Markov: a PRISM-style property, in place of the default measures (repeatable)"
            | Properties _ -> "Markov: a file of properties"
            | States -> "Markov: add each state's probabilities and potentials"
            | Hessian -> "Markov: add the second derivatives of long-run measures"
            | Taylor _ -> "Markov: expand long-run measures in this parameter, with radius and closed form"
            | Order _ -> "of that expansion (default: 4)"
            | Derive _ -> "add the derivative by a quantity, then what is held fixed: 'c=a/(a+b);a+b'"
            | Perturb _ -> "Markov: change the rate between two states, and add the effect (repeatable)"
            | Solver _ -> "Markov: auto (default), elimination or iteration"
            | Tolerance _ -> "Markov: the relative error that an iteration must prove (default: 1e-7)"
            | MaxStates _ -> "Markov: the most states to explore (default: 20 million, or fewer with under 8 GB)"
            | Uncertainty _ -> "distributions of parameters, to carry through to the measures"
            | Draws _ -> "of those parameters (default: 4096, or 256 for a sampled model)"
            | Points _ -> "how the draws are spread: sobol (default), latin or plain"
            | Sobol -> "add Sobol's indices: which parameter to measure next"
            | Require _ -> "add the probability of missing a target, such as 'availability>=0.999' (repeatable)"
            | DrawsCsv _ -> "also write every draw to this file"
            | Target _ -> "query: X or X@TIME, whose distribution to find; Bayesian networks: also X,Y (repeatable)"
            | Given _ -> "query: Y=V, Y@TIME=V or Y@FROM:UNTIL=V; Bayesian networks: also an expression (repeatable)"
            | AllRates -> "CTBNs: make a parameter of every rate that is a plain number"
            | Isolate _ -> "isolation: nodes to solve as one subnetwork (repeatable)"
            | CheckBias -> "isolation: measure its bias by sampling"
            | Window _ -> "sampling the long run: a time in which the network forgets its state (default: found)"
            | Terminals _ -> "networks: the nodes that must reach each other, by id or label (default: all)"
            | Reliability _ -> "networks: for links that give none"
            | NodeReliability _ -> "for nodes that give none (default: they never fail)"
            | Nodes _ -> "a table of nodes and their reliabilities"
            | Undirected -> "read each arc of a directed graph as a two-way link"
            | Columns _ ->
                "networks: what columns hold, by heading or number: 'from=A,to=B,failure rate (per year)=C,MTTR (h)=D'"
            | ByLabel -> "networks: terminals are labels, even where they look like ids"
            | Set _ ->
                "values of parameters and open constants; metamodels: u.2=0.7 is the probability that the input u is 2"
            | Measure _ -> "only this measure (repeatable)"
            | Time _ -> "add the measures at this time, such as 100, 8760h, 30d or 2y; networks: the time for the rates"
            | Trend _ -> "how fast some reliabilities change; adds the network's own rate of change"
            | NoSensitivities -> "values only"
            | NoLumping -> "Markov, CTBN: solve the whole chain, even if some parts are interchangeable"
            | Importance -> "networks and fault trees: add the importance measures of each part"
            | Cuts -> "add the breadth and the number of minimum cuts"
            | Budget _ -> "spread this amount over the links, by their halving costs"
            | Method _ ->
                "auto (default) or exact; networks: standard, skip, rare; Markov models: bounds, rare; CTBNs and fault trees: those, isolation, sampling; Bayesian networks: sampling"
            | Estimator _ -> "of derivatives in standard and skip: auto (default), rubino or centred"
            | Samples _ -> "take exactly this many samples"
            | Precision _ -> "sample until the standard error is this share of the unreliability"
            | Seed _ -> "of the random numbers (default: 1)"
            | Threads _ -> "the most threads to use (default: one a core)"
            | Shard _ -> "do share K of N of the samples, draws or points, for 'sojourn merge'"
            | Slurm _ -> "submit N shards and their merge to Slurm; run again, it submits those whose parts are missing"
            | Out _ -> "the part that --shard writes, or the folder for --slurm"
            | Memory _ -> "the most that the exact method may use (default: 4096, or half of what the process may use)"
            | Top _ -> "rows to show of each ranking (default: 20)"
            | Report _ -> Reporting.Usage
            | Json -> "print everything as JSON"
            | Csv _ -> "also write everything to this file"

[<NoEquality; NoComparison>]
type Settings =
    { Model: string
      Read: ReadOptions
      Request: Request
      Threads: int option
      Wanted: Results.Wanted
      Shard: Shard option
      Slurm: int option
      Out: string option
      Axes: Axis list
      Arguments: Argument list }

let private derived (text: string) : DerivedQuantity =
    match
        text.Split(';', StringSplitOptions.TrimEntries ||| StringSplitOptions.RemoveEmptyEntries)
        |> List.ofArray
    with
    | first :: held when first.IndexOf '=' > 0 ->
        let parts = first.Split('=', 2, StringSplitOptions.TrimEntries)
        { Name = parts[0]; Definition = parts[1]; Holding = held }
    | _ -> Flags.refuse "--derive" "NAME=EXPRESSION, then what to hold fixed, each after a semicolon" text

let private rateChange (text: string) : RateChange =
    let arrow, colon = text.IndexOf("->", StringComparison.Ordinal), text.LastIndexOf ':'

    if arrow < 1 || colon < arrow then
        Flags.refuse "--perturb" "FROM->TO:CHANGE" text

    { From = text[.. arrow - 1]
      To = text[arrow + 2 .. colon - 1]
      By = Flags.number "--perturb" text[colon + 1 ..] }

let private axis (model: Model option) (text: string) : Axis =
    let wanted = "NAME=LOW:HIGH:COUNT, NAME=LOW:HIGH:COUNT:log with both ends above 0, or NAME=a,b,c"
    let sign = text.LastIndexOf '='
    if sign < 1 then Flags.refuse "--vary" wanted text
    let name = text[.. sign - 1].Trim()

    let number =
        (if name = "time" || name = TimeAxis.Always then Times.read model else Flags.number) "a value of --vary"

    // Rounded, so that 0.1:0.5:5 has 0.3 and not 0.30000000000000004.
    let spaced (low: float, high: float) (count: string) (between: float -> float) =
        let last = int (Flags.count "the count of --vary" 1_000_000L count) - 1

        [ for i in 0..last ->
              if i = 0 then low
              elif i = last then high
              else (Numeral.tryParse (Numeral.rounded 15 (between (float i / float last)))).Value ]

    { Name = name
      Values =
        match text[sign + 1 ..].Split ':' with
        | [| values |] -> Flags.items values |> List.map number
        | [| low; high; count |] ->
            spaced (number low, number high) count (fun share -> number low * (1.0 - share) + number high * share)
        | [| low; high; count; "log" |] when number low > 0.0 && number high > 0.0 ->
            spaced (number low, number high) count (fun share ->
                10.0 ** (log10 (number low) * (1.0 - share) + log10 (number high) * share))
        | _ -> Flags.refuse "--vary" wanted text }

/// The flags that choose a method and say how hard it works.
let private applyToMethod (request: Request) (argument: Argument) : Request =
    let effort (wanted: Effort) =
        if request.Effort <> Effort.Automatic then
            Refuse.because (Fault.Malformed("--samples and --precision both say when to stop", "Give one of them"))

        { request with Effort = wanted }

    let methods =
        [ for method in
              [ Method.Auto
                Method.Exact
                Method.Standard
                Method.Skip
                Method.Rare
                Method.Isolation
                Method.Sampling
                Method.Bounds ] -> method.Name, method ]

    let estimators = [ "auto", Estimator.Auto; "rubino", Estimator.Rubino; "centred", Estimator.Centred ]

    match argument with
    | Argument.Method text -> { request with Method = Flags.choice "--method" methods text }
    | Argument.Estimator text ->
        { request with
            Estimator = Flags.choice "--estimator" estimators (text.Replace("centered", "centred")) }
    | Argument.Samples text -> effort (Effort.Samples(Flags.count "--samples" Sampling.MostSamples text))
    | Argument.Precision text -> effort (Effort.Precision(Flags.number "--precision" text))
    | Argument.Seed text -> { request with Seed = Flags.seed text }
    | Argument.Memory text -> { request with Memory = Flags.smallCount "--memory" text }
    | Argument.AllRates -> { request with AllRates = true }
    | Argument.Isolate text -> { request with Request.Groups = request.Groups @ [ Flags.items text ] }
    | Argument.CheckBias -> { request with CheckBias = true }
    | Argument.Window text -> { request with Request.Window = Some(Times.read None "--window" text) }
    | Argument.Solver text ->
        { request with
            Solver =
                Flags.choice
                    "--solver"
                    [ "auto", Solver.Auto; "elimination", Solver.Elimination; "iteration", Solver.Iteration ]
                    text }
    | Argument.Tolerance text -> { request with Tolerance = Flags.number "--tolerance" text }
    | Argument.MaxStates text -> { request with MaxStates = Flags.smallCount "--max-states" text }
    | _ -> request

let private applyToPropagation (request: Request) (argument: Argument) : Request =
    match argument with
    | Argument.Uncertainty path ->
        { request with Request.Uncertainty = Some(Refuse.onError (UncertaintyFile.load path)) }
    | Argument.Draws text -> { request with Request.Propagation.Draws = Some(Flags.smallCount "--draws" text) }
    | Argument.Points text ->
        let kinds = [ for kind in [ Points.Sobol; Points.LatinHypercube; Points.Plain ] -> kind.Name, kind ]
        { request with Request.Propagation.Points = Flags.choice "--points" kinds text }
    | Argument.Sobol -> { request with Request.Propagation.Sobol = true }
    | Argument.Require text ->
        { request with
            Request.Propagation.Requirements = request.Propagation.Requirements @ [ text ] }
    | _ -> applyToMethod request argument

let private applyToRequest (request: Request) (argument: Argument) : Request =
    match argument with
    | Argument.Terminals text when text.Trim().Equals("all", StringComparison.OrdinalIgnoreCase) -> request
    | Argument.Terminals text -> { request with Terminals = Terminals.Nodes(Flags.items text) }
    | Argument.Measure name -> { request with Measures = request.Measures @ [ name ] }
    | Argument.Time text -> { request with Time = Some(Times.read None "--time" text) }
    | Argument.NoSensitivities -> { request with Sensitivities = false }
    | Argument.NoLumping -> { request with Lumping = false }
    | Argument.Importance -> { request with Importance = true }
    | Argument.Cuts -> { request with Cuts = true }
    | Argument.Budget text -> { request with Budget = Some(Flags.number "--budget" text) }
    | Argument.Set text -> { request with Parameters = Flags.assign "--set" text request.Parameters }
    | Argument.Trend text -> { request with Trends = Flags.assign "--trend" text request.Trends }
    | Argument.Query text -> { request with Queries = request.Queries @ [ Query.Text text ] }
    | Argument.Properties path ->
        { request with
            Queries = request.Queries @ [ Refuse.onError (ModelFile.loadProperties path) ] }
    | Argument.Target text -> { request with Targets = request.Targets @ [ text ] }
    | Argument.Given text -> { request with Request.Given = request.Given @ [ text ] }
    | Argument.States -> { request with States = true }
    | Argument.Hessian -> { request with Hessian = true }
    | Argument.Taylor name -> { request with Taylor = Some name }
    | Argument.Order text -> { request with Order = Flags.smallCount "--order" text }
    | Argument.Derive text -> { request with Derived = request.Derived @ [ derived text ] }
    | Argument.Perturb text -> { request with Perturbation = request.Perturbation @ [ rateChange text ] }
    | _ -> applyToPropagation request argument

let private apply (settings: Settings) (argument: Argument) : Settings =
    match argument with
    | Argument.Model text -> { settings with Model = Flags.modelPath<Argument> settings.Model text }
    | Argument.Vary text -> { settings with Axes = settings.Axes @ [ axis None text ] }
    | Argument.Reliability text -> { settings with Read.Links = Some(Flags.reliability "--reliability" text) }
    | Argument.NodeReliability text -> { settings with Read.Nodes = Some(Flags.reliability "--node-reliability" text) }
    | Argument.Nodes path -> { settings with Read.NodeTable = Some path }
    | Argument.Undirected -> { settings with Read.Undirected = true }
    | Argument.Columns text -> { settings with Read.Columns = settings.Read.Columns @ Flags.pairs "--columns" "=" text }
    | Argument.ByLabel -> { settings with Read.ByLabel = true }
    | Argument.Threads text -> { settings with Threads = Some(Flags.smallCount "--threads" text) }
    | Argument.Top text -> { settings with Wanted.Top = Flags.top text }
    | Argument.DrawsCsv path -> { settings with Wanted.DrawsCsv = Some path }
    | Argument.Report file -> { settings with Wanted.Report = Some(Reporting.path file) }
    | Argument.Json -> { settings with Wanted.Json = true }
    | Argument.Csv path -> { settings with Wanted.Csv = Some path }
    | Argument.Shard text -> { settings with Shard = Some(Flags.shard text) }
    | Argument.Slurm text ->
        { settings with
            Slurm = Some(int (Flags.count "--slurm" (int64 Sharing.MostShards) text)) }
    | Argument.Out path -> { settings with Out = Some path }
    | other -> { settings with Request = applyToRequest settings.Request other }

let settingsOf (example: string) (arguments: Argument list) : Settings =
    let blank =
        { Model = ""
          Read = ReadOptions.defaults
          Request = Request.defaults
          Threads = None
          Wanted = Results.plain
          Shard = None
          Slurm = None
          Out = None
          Axes = []
          Arguments = arguments }

    let settings = List.fold apply blank arguments
    Flags.requireModel example settings.Model

    let inputs =
        arguments
        |> List.choose (function
            | Argument.Model path
            | Argument.Nodes path
            | Argument.Properties path
            | Argument.Uncertainty path -> Some path
            | _ -> None)

    List.iter Disk.checkTable (List.choose id [ settings.Wanted.Csv; settings.Wanted.DrawsCsv ])

    let refuse (cause: string) (remedy: string) =
        Refuse.because (Fault.Malformed(cause, remedy))

    match settings.Shard, settings.Slurm, settings.Out with
    | Some _, Some _, _ -> refuse "--slurm runs all the shards itself" "Leave out --shard"
    | Some _, _, None -> refuse "--shard needs a file for its part" "Name one with --out"
    | Some _, _, Some _ when not (Results.files settings.Wanted).IsEmpty ->
        refuse "a shard writes only its part" "Give --csv, --draws-csv and --report to 'sojourn merge'"
    | Some _, _, Some part -> Disk.checkOutput inputs part
    | None, None, Some _ -> refuse "--out goes with --shard or --slurm" "For the results, use --csv or --report"
    | _ -> List.iter (Disk.checkOutput inputs) (Results.files settings.Wanted)

    if
        settings.Wanted.DrawsCsv.IsSome
        && (settings.Request.Uncertainty.IsNone || not settings.Axes.IsEmpty)
    then
        Results.noDraws ()

    settings

/// Reads the model, and puts every time that was given with a unit into the model's own.
let load (settings: Settings) : Result<Settings * Model, SojournError> =
    let convert (model: Model) (sofar: Settings) (argument: Argument) =
        match argument with
        | Argument.Time text -> { sofar with Settings.Request.Time = Some(Times.read (Some model) "--time" text) }
        | Argument.Window text -> { sofar with Settings.Request.Window = Some(Times.read (Some model) "--window" text) }
        | Argument.Vary text -> { sofar with Axes = sofar.Axes @ [ axis (Some model) text ] }
        | _ -> sofar

    Refuse.catch (fun () ->
        let model = ModelFile.load settings.Read settings.Model |> Refuse.onError

        let start =
            { settings with
                Axes = []
                Settings.Request.Targets = List.map (Times.inWhatIf model) settings.Request.Targets
                Settings.Request.Given = List.map (Times.inWhatIf model) settings.Request.Given }

        List.fold (convert model) start settings.Arguments, model)
