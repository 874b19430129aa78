/// `sojourn validate`
module internal Sojourn.Cli.Validate

open System
open Argu
open Sojourn.Core
open Sojourn.Formats

[<RequireQualifiedAccess>]
type Argument =
    | [<MainCommand>] Path of ``metamodel log``: string
    | Given of condition: string
    | Columns of ``case=a,time=b``: string
    | [<Unique>] Unit of name: string
    | [<Unique>] Top of ``n|all``: string
    | [<Unique>] Threads of n: string
    | Json
    | [<Unique>] Report of ``file.html``: string
    | [<Unique>] Csv of file: string

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | Path _ -> "the metamodel, then a log: the runs that it was learned from, or others"
            | Given _ ->
                "a condition of the scenario (repeatable; default: each value of each input and output in turn)"
            | Columns _ -> "the headings of case, time, variable and value, if they are not usual ones"
            | Unit _ -> "of time, for timestamps"
            | Top _ -> "comparisons to show, the worst first (default: 20)"
            | Threads _ -> "the most threads to use (default: one a core)"
            | Report _ -> Reporting.Usage
            | Json -> "print everything as JSON"
            | Csv _ -> "also write the comparisons to this file"

let examples: string list =
    [ "sojourn validate base.json more-runs.csv"; "sojourn validate base.json runs.csv --given u=4" ]

let run (terminal: Terminal) (arguments: Argument list) : unit =
    let all (pick: Argument -> string option) = List.choose pick arguments

    let given, csv =
        all (function
            | Argument.Given text -> Some text
            | _ -> None),
        all (function
            | Argument.Csv file -> Some file
            | _ -> None)

    let top =
        all (function
            | Argument.Top text -> Some text
            | _ -> None)
        |> List.fold (fun _ text -> if text = "all" then Int32.MaxValue else Flags.smallCount "--top" text) 20

    let threads =
        all (function
            | Argument.Threads text -> Some text
            | _ -> None)
        |> List.tryHead
        |> Option.map (Flags.smallCount "--threads")

    let report =
        arguments
        |> List.tryPick (function
            | Argument.Report file -> Some(Reporting.path file)
            | _ -> None)

    let read =
        { LogFile.defaults with
            Columns =
                all (function
                    | Argument.Columns text -> Some text
                    | _ -> None)
                |> List.collect (Flags.pairs "--columns" "=")
            Unit =
                all (function
                    | Argument.Unit name -> Some name
                    | _ -> None)
                |> List.tryHead }

    match
        all (function
            | Argument.Path path -> Some(Flags.modelPath<Argument> "" path)
            | _ -> None)
    with
    | [ model; data ] ->
        List.iter (Disk.refuseToReplace [ model; data ]) csv

        let metamodel =
            match ModelFile.load ReadOptions.defaults model |> Refuse.onError with
            | Model.Metamodel found -> found
            | other ->
                Refuse.inFile
                    model
                    (Fault.Unsupported(
                        $"this is a model of the kind '{other.Kind}'",
                        "Give one from 'sojourn learn metamodel'"
                    ))

        let log = LogFile.loadVariables read data |> Refuse.onError

        let found, seconds =
            Terminal.watch terminal threads (fun control ->
                Terminal.timed (fun () -> Validation.run control given log metamodel))

        Terminal.print
            terminal
            found.Warnings
            (Printed.render
                (arguments |> List.exists _.IsJson)
                [ ("solve", seconds) ]
                (BayesOutput.validation top found))

        csv |> List.iter (fun file -> Disk.writeTable file (BayesOutput.toCsv found))

        Reporting.write terminal report model (fun () ->
            Terminal.watch terminal threads (fun control ->
                Report.ofValidation control log metamodel found |> Refuse.onError))
    | _ -> Refuse.because (Fault.Malformed("validate needs a metamodel and a log", $"For example: {examples.Head}"))
