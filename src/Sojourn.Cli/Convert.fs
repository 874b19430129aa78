/// `sojourn convert`
module internal Sojourn.Cli.Convert

open Argu
open Sojourn.Core
open Sojourn.Formats

[<RequireQualifiedAccess>]
type Argument =
    | [<MainCommand>] Path of ``in out``: string
    | Set of ``a=1,b=2``: string
    | [<Unique; CustomCommandLine("--gate-speed")>] GateSpeed of factor: string
    | Json

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | Path _ -> "the file to read, then the file to write; their extensions name the formats"
            | Set _ -> "fault trees: values of parameters"
            | GateSpeed _ -> "fault trees: how many times as fast as the events the CTBN's gates are (default: 1e6)"
            | Json -> "print the summary as JSON"

let examples: string list =
    [ "sojourn convert tree.dft tree.json"
      "sojourn convert asia.bif asia.xdsl"
      "sojourn convert plant.json plant.dot" ]

let run (terminal: Terminal) (arguments: Argument list) : unit =
    let values =
        arguments
        |> List.fold
            (fun all own ->
                match own with
                | Argument.Set text -> Flags.assign "--set" text all
                | _ -> all)
            Map.empty

    let speed =
        arguments
        |> List.tryPick (function
            | Argument.GateSpeed text -> Some(Flags.number "--gate-speed" text)
            | _ -> None)

    match
        arguments
        |> List.choose (function
            | Argument.Path path -> Some(Flags.modelPath<Argument> "" path)
            | _ -> None)
    with
    | [ input; output ] ->
        Disk.checkOutput [ input ] output

        let model =
            match ModelFile.load ReadOptions.defaults input |> Refuse.onError with
            | Model.FaultTree tree when Disk.extension output = ".json" ->
                FaultTree.toCtbn (defaultArg speed FaultTree.gateSpeed) values tree |> Refuse.onError |> Model.Ctbn
            | other ->
                Flags.requireOnly "this conversion" [ "--path"; "--json" ] arguments
                other

        ModelFile.save output model |> Refuse.onError
        let summary = { Answer.create { Kind = model.Kind; Sizes = [] } with Warnings = model.Warnings }

        Terminal.print
            terminal
            model.Warnings
            (if arguments |> List.exists _.IsJson then
                 AnswerJson.render [] summary
             else
                 $"Wrote {output}.\n")
    | _ -> Refuse.because (Fault.Malformed("convert needs two files", $"For example: {examples.Head}"))
