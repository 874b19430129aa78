/// `sojourn merge`
module internal Sojourn.Cli.Merge

open System.IO
open Argu
open Sojourn.Core
open Sojourn.Formats

[<RequireQualifiedAccess>]
type Argument =
    | [<MainCommand>] Part of ``part...``: string
    | [<Unique; CustomCommandLine("--draws-csv")>] DrawsCsv of file: string
    | [<Unique>] Csv of file: string
    | [<Unique>] Report of ``file.html``: string
    | Json
    | [<Unique>] Top of ``n|all``: string
    | [<Unique>] Threads of n: string

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | Part _ -> "the parts of every shard, in any order; a folder stands for its files part-*.json"
            | DrawsCsv _
            | Csv _
            | Report _
            | Json
            | Top _
            | Threads _ -> "as in 'sojourn analyze'"

let examples: string list =
    [ "sojourn merge part-1.json part-2.json part-3.json"
      "sojourn merge parts --csv results.csv --report results.html" ]

let partsIn (folder: string) : string list =
    Directory.GetFiles(folder, "part-*.json") |> List.ofArray |> List.sort

/// `input` names the report.
let files
    (terminal: Terminal)
    (wanted: Results.Wanted, input: string)
    (threads: int option)
    (paths: string list)
    : unit =
    List.iter (Disk.checkOutput paths) (Results.files wanted)

    let show =
        Terminal.watch terminal threads (fun control ->
            let load (place: int) (path: string) =
                Control.report "Reading" (float place / float paths.Length) control
                Part.load path |> Refuse.onError

            let parts, read = Terminal.timed (fun () -> Ok(List.mapi load paths))

            if parts |> List.exists _.IsSweep then
                let sweep, solve = Terminal.timed (fun () -> Part.mergeSweep parts)
                fun () -> Results.ofSweep terminal (wanted, input) [ "read", read; "solve", solve ] sweep
            else
                let found, solve = Terminal.timed (fun () -> Ok(Part.join control parts))
                fun () -> Results.ofAnalysis terminal (wanted, input) [ "read", read; "solve", solve ] found)

    show ()

let run (terminal: Terminal) (arguments: Argument list) : unit =
    let apply (wanted: Results.Wanted, threads: int option, paths: string list) (argument: Argument) =
        match argument with
        | Argument.Part folder when Directory.Exists folder -> wanted, threads, partsIn folder @ paths
        | Argument.Part path -> wanted, threads, Flags.modelPath<Argument> "" path :: paths
        | Argument.DrawsCsv file -> { wanted with DrawsCsv = Some file }, threads, paths
        | Argument.Csv file -> { wanted with Csv = Some file }, threads, paths
        | Argument.Report file -> { wanted with Report = Some(Reporting.path file) }, threads, paths
        | Argument.Json -> { wanted with Json = true }, threads, paths
        | Argument.Top text -> { wanted with Top = Flags.top text }, threads, paths
        | Argument.Threads text -> wanted, Some(Flags.smallCount "--threads" text), paths

    let wanted, threads, paths = List.fold apply (Results.plain, None, []) arguments
    files terminal (wanted, "merged parts") threads (List.rev paths)
