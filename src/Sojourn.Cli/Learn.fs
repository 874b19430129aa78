/// `sojourn learn`
module internal Sojourn.Cli.Learn

open System
open Argu
open Sojourn.Core
open Sojourn.Formats

[<RequireQualifiedAccess>]
type Argument =
    | [<MainCommand>] Word of ``kind log``: string
    | [<Unique>] Out of file: string
    | Columns of ``case=a,time=b``: string
    | [<Unique>] Unit of name: string
    | [<Unique>] Dates of order: string
    | Down of what: string
    | [<Unique>] Start of t: string
    | [<Unique>] Horizon of t: string
    | [<Unique>] Cases of n: string
    | [<Unique>] Alpha of level: string
    | [<Unique>] Test of name: string
    | [<Unique; CustomCommandLine("--max-states")>] MaxStates of n: string
    | Fit
    | [<Unique; CustomCommandLine("--held-out")>] HeldOut of log: string
    | [<Unique>] Design of model: string
    | Panel
    | Allow of ``a->b,...``: string
    | Exact of states: string
    | Variables of ``a,b``: string
    | Initial of ``x=0,y=ok``: string
    | [<Unique>] Bins of n: string
    | [<Unique>] Binning of name: string
    | Cut of ``x=1,2``: string
    | [<Unique; CustomCommandLine("--max-parents")>] MaxParents of n: string
    | Require of ``a->b,...``: string
    | Forbid of ``a->b,...``: string
    | Add of ``node:from->to:rate``: string
    | [<Unique>] Top of ``n|all``: string
    | [<Unique>] Threads of n: string
    | Json
    | [<Unique>] Csv of file: string

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | Word _ -> "chain or ctbn; then a log (.csv or other delimited text, .json, .jsonl, .xes)"
            | Out _ -> "the model to write (.json); its posterior goes beside it, as .uncertainty.json"
            | Columns _ -> "the headings of case, time, event, state, variable and value, if they are not usual ones"
            | Unit _ -> "of time: seconds, minutes, hours (default for timestamps), days, weeks or years"
            | Dates _ -> "day-first or month-first, if no date in the log settles that"
            | Down _ -> "chain: states that are down, or events that lead there; ctbn: a condition such as Tool=worn"
            | Start _ -> "chain: the time from which every case was watched"
            | Horizon _ -> "the time until which every case was watched"
            | Cases _ -> "chain: how many were watched, with those that had no event"
            | Alpha _ -> "chain: the level of each test (default: 0.05 over the most tests there can be)"
            | Test _ -> "chain: of exit rates, f (default) or chebyshev"
            | MaxStates _ -> "chain: the most states to keep apart (default: 400)"
            | Fit -> "chain: the log's states are the chain's, so only fit the rates"
            | HeldOut _ -> "chain: add the log-likelihood of another log"
            | Design _ -> "chain: list the transitions that differ from this Markov model"
            | Panel -> "chain: states were seen only at visits"
            | Allow _ -> "panel: the moves that are possible (default: those seen between two visits)"
            | Exact _ -> "panel: states, such as death, whose entry is timed exactly"
            | Variables _ -> "ctbn: the variables to use (default: all)"
            | Initial _ -> "ctbn: values at time 0, where the log leaves them out"
            | Bins _ -> "ctbn: for a column of more than twelve different numbers (default: 3)"
            | Binning _ -> "ctbn: equal-frequency (default) or k-means"
            | Cut _ -> "ctbn: cut a variable at these values (repeatable)"
            | MaxParents _ -> "ctbn: of one node (default: 4); with 0, only the required arcs"
            | Require _ -> "ctbn: arcs that it must have"
            | Forbid _ -> "ctbn: arcs that it must not have"
            | Add _ -> "ctbn: a rate that the log cannot show, such as a repair (repeatable)"
            | Top _ -> "rates to show, the least seen first (default: 20)"
            | Threads _ -> "the most threads to use (default: one a core)"
            | Json -> "print everything as JSON"
            | Csv _ -> "also write the rates to this file"

let examples: string list =
    [ "sojourn learn chain events.csv --out model.json"
      "sojourn learn chain faults.json --down fault_start --start 0 --horizon 349 --cases 400 --unit days --out model.json"
      "sojourn learn chain visits.csv --panel --allow '1->2,2->1,2->3' --exact 3 --out model.json"
      "sojourn learn ctbn sensors.csv --down Tool=worn --add 'Tool:worn->sharp:1' --out model.json" ]

[<NoEquality; NoComparison>]
type private Settings =
    { Kind: string
      Log: string
      Read: LogOptions
      Chain: ChainRequest
      Visits: PanelRequest
      Network: CtbnRequest
      Top: int
      Threads: int option }

let private added (text: string) : string * string * string * float =
    match text.Split(':', StringSplitOptions.TrimEntries) with
    | [| node; move; rate |] ->
        let from, target = (Flags.pairs "--add" "->" move).Head in node, from, target, Flags.number "--add" rate
    | _ -> Flags.refuse "--add" "NODE:FROM->TO:RATE" text

let private cut (text: string) : string * float list =
    match text.Split('=', StringSplitOptions.TrimEntries) with
    | [| name; values |] -> name, List.map (Flags.number "--cut") (Flags.items values)
    | _ -> Flags.refuse "--cut" "NAME=a,b,c" text

let private apply (own: Settings) (argument: Argument) : Settings =
    let variables = own.Network.Variables

    match argument with
    | Argument.Word text when own.Kind = "" && not (text.StartsWith '-') -> { own with Kind = text.ToLowerInvariant() }
    | Argument.Word text -> { own with Log = Flags.modelPath<Argument> own.Log text }
    | Argument.Columns text -> { own with Read.Columns = own.Read.Columns @ Flags.pairs "--columns" "=" text }
    | Argument.Unit name -> { own with Read.Unit = Some name }
    | Argument.Dates text ->
        { own with
            Read.Dates =
                Some(
                    Flags.choice "--dates" [ "day-first", DateOrder.DayFirst; "month-first", DateOrder.MonthFirst ] text
                ) }
    | Argument.Down text ->
        { own with
            Settings.Chain.Down = own.Chain.Down @ Flags.items text
            Visits.Down = own.Visits.Down @ Flags.items text
            Settings.Network.Down =
                Some(own.Network.Down |> Option.fold (fun _ earlier -> $"({earlier}) | ({text})") text) }
    | Argument.Start text -> { own with Settings.Chain.Start = Some(Flags.number "--start" text) }
    | Argument.Horizon text ->
        { own with
            Settings.Chain.Horizon = Some(Flags.number "--horizon" text)
            Settings.Network.Variables = { variables with Horizon = Some(Flags.number "--horizon" text) } }
    | Argument.Cases text -> { own with Settings.Chain.Cases = Some(Flags.smallCount "--cases" text) }
    | Argument.Alpha text -> { own with Settings.Chain.Alpha = Some(Flags.number "--alpha" text) }
    | Argument.Test text ->
        { own with
            Settings.Chain.Test = Flags.choice "--test" [ "f", RateTest.F; "chebyshev", RateTest.Chebyshev ] text }
    | Argument.MaxStates text -> { own with Settings.Chain.MaxStates = Flags.smallCount "--max-states" text }
    | Argument.Fit -> { own with Settings.Chain.Fit = true }
    | Argument.Allow text -> { own with Visits.Moves = own.Visits.Moves @ Flags.pairs "--allow" "->" text }
    | Argument.Exact text -> { own with Visits.Exact = own.Visits.Exact @ Flags.items text }
    | Argument.Variables text ->
        { own with
            Settings.Network.Variables = { variables with Variables = variables.Variables @ Flags.items text } }
    | Argument.Initial text ->
        { own with
            Settings.Network.Variables =
                { variables with Initial = variables.Initial @ Flags.pairs "--initial" "=" text } }
    | Argument.Bins text ->
        { own with
            Settings.Network.Variables = { variables with Bins = Flags.smallCount "--bins" text } }
    | Argument.Binning text ->
        { own with
            Settings.Network.Variables =
                { variables with
                    Binning =
                        Flags.choice
                            "--binning"
                            [ "equal-frequency", Binning.EqualFrequency; "k-means", Binning.KMeans ]
                            text } }
    | Argument.Cut text ->
        { own with
            Settings.Network.Variables = { variables with Cuts = variables.Cuts @ [ cut text ] } }
    | Argument.MaxParents text ->
        { own with
            Settings.Network.MaxParents = if text = "0" then 0 else Flags.smallCount "--max-parents" text }
    | Argument.Require text ->
        { own with
            Settings.Network.Required = own.Network.Required @ Flags.pairs "--require" "->" text }
    | Argument.Forbid text ->
        { own with
            Settings.Network.Forbidden = own.Network.Forbidden @ Flags.pairs "--forbid" "->" text }
    | Argument.Add text -> { own with Settings.Network.Added = own.Network.Added @ [ added text ] }
    | Argument.Top text -> { own with Top = if text = "all" then Int32.MaxValue else Flags.smallCount "--top" text }
    | Argument.Threads text -> { own with Threads = Some(Flags.smallCount "--threads" text) }
    | _ -> own

let private ofAll: string list =
    [ "--word"
      "--out"
      "--columns"
      "--unit"
      "--dates"
      "--down"
      "--top"
      "--threads"
      "--json"
      "--csv" ]

let private flagsOf (kind: string) (isPanel: bool) : string list =
    Flags.choice
        "the kind of model"
        [ "chain",
          (if isPanel then
               [ "--panel"; "--allow"; "--exact"; "--design" ]
           else
               [ "--start"
                 "--horizon"
                 "--cases"
                 "--alpha"
                 "--test"
                 "--max-states"
                 "--fit"
                 "--held-out"
                 "--design" ])
          "ctbn",
          [ "--horizon"
            "--variables"
            "--initial"
            "--bins"
            "--binning"
            "--cut"
            "--max-parents"
            "--require"
            "--forbid"
            "--add" ] ]
        kind

let run (terminal: Terminal) (arguments: Argument list) : unit =
    let blank =
        { Kind = ""
          Log = ""
          Read = LogFile.defaults
          Chain = ChainLearning.defaults
          Visits = Panel.defaults
          Network = CtbnLearning.defaults
          Top = 20
          Threads = None }

    let own, isPanel = List.fold apply blank arguments, arguments |> List.exists _.IsPanel
    let path (pick: Argument -> string option) = List.tryPick pick arguments

    let heldOut, design =
        path (function
            | Argument.HeldOut file -> Some file
            | _ -> None),
        path (function
            | Argument.Design file -> Some file
            | _ -> None)

    let out, csv =
        defaultArg
            (path (function
                | Argument.Out file -> Some file
                | _ -> None))
            "",
        path (function
            | Argument.Csv file -> Some file
            | _ -> None)

    Flags.requireOnly
        ($"'learn {own.Kind}'" + (if isPanel then " with --panel" else ""))
        (ofAll @ flagsOf own.Kind isPanel)
        arguments

    if own.Log = "" || not (out.EndsWith(".json", StringComparison.OrdinalIgnoreCase)) then
        Refuse.because (
            Fault.Malformed("learn needs a log, and --out with a .json file", $"For example: {examples.Head}")
        )

    let posterior = out[.. out.Length - 6] + ".uncertainty.json"

    out :: posterior :: Option.toList csv
    |> List.iter (Disk.refuseToReplace (own.Log :: List.choose id [ heldOut; design ]))

    let planned = Option.map Flags.markovModel design

    let save (model: Model) (learned: Learned<'Model>) (more: Printed list) =
        ModelFile.save out model |> Refuse.onError
        UncertaintyFile.save posterior learned.Posterior |> Refuse.onError
        csv |> Option.iter (fun file -> Disk.writeTable file (LearnedOutput.toCsv learned))

        Printed.join (
            LearnedOutput.learned own.Top own.Kind learned :: more
            @ [ Printed.sentence $"Next: sojourn analyze {out} --uncertainty {posterior} --sobol" ]
        )

    let printed, seconds =
        Terminal.watch terminal own.Threads (fun control ->
            let read =
                if isPanel then
                    { own.Read with Columns = own.Read.Columns @ [ ("event", "none") ] }
                else
                    own.Read

            let log, reading =
                Terminal.timed (fun () ->
                    (if own.Kind = "ctbn" then LogFile.loadVariables else LogFile.loadEvents) read own.Log)

            if own.Kind = "ctbn" then
                let found, learning = Terminal.timed (fun () -> CtbnLearning.learn control own.Network log)
                save (Model.Ctbn found.Model) found [], [ "read", reading; "solve", learning ]
            else
                let found, learning =
                    Terminal.timed (fun () ->
                        if isPanel then
                            Panel.learn control own.Visits log
                        else
                            ChainLearning.learn control own.Chain log)

                [ for file in Option.toList heldOut do
                      LogFile.loadEvents read file
                      |> Result.bind (fun other ->
                          LabelledChain.logLikelihood control { own.Chain with Cases = None } other found.Model)
                      |> Refuse.onError
                      |> LearnedOutput.likelihood
                  for model in Option.toList planned do
                      LabelledChain.differences control model found |> Refuse.onError |> LearnedOutput.differences ]
                |> save (Model.Markov found.Model) found,
                [ "read", reading; "solve", learning ])

    Terminal.print terminal printed.Warnings (Printed.render (arguments |> List.exists _.IsJson) seconds printed)
