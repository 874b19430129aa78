/// `sojourn chain`
module internal Sojourn.Cli.ChainCommand

open Argu
open Sojourn.Core
open Sojourn.Formats

[<RequireQualifiedAccess>]
type Argument =
    | [<MainCommand>] Word of ``action files``: string
    | Json

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | Word _ -> "minimise MODEL OUT, equivalent MODEL OTHER, or likelihood MODEL LOG"
            | Json -> "print as JSON"

let examples: string list =
    [ "sojourn chain minimise plant.sm smaller.json"
      "sojourn chain equivalent plant.sm smaller.json"
      "sojourn chain likelihood plant.sm events.csv" ]

let private act (words: string list) (control: Control) : Result<Printed, SojournError> =
    match words with
    | [ "minimise" | "minimize"; model; out ] ->
        Disk.refuseToReplace [ model ] out

        LabelledChain.minimise control (Flags.markovModel model)
        |> Result.bind (fun found ->
            let states = found.Source.Value.States.Length

            ModelFile.save out (Model.Markov found)
            |> Result.map (fun () ->
                { Printed.sentence $"Wrote {states} states to {out}." with
                    Write = fun json -> json.WriteNumber("states", states) }))
    | [ "equivalent"; first; second ] ->
        LabelledChain.equivalent control (Flags.markovModel first) (Flags.markovModel second)
        |> Result.map (fun same ->
            { Printed.sentence (if same then "They are equivalent." else "They are not equivalent.") with
                Write = fun json -> json.WriteBoolean("equivalent", same) })
    | [ "likelihood"; model; log ] ->
        LogFile.loadEvents LogFile.defaults log
        |> Result.bind (fun own ->
            LabelledChain.logLikelihood control ChainLearning.defaults own (Flags.markovModel model))
        |> Result.map LearnedOutput.likelihood
    | _ ->
        Refuse.because (
            Fault.Malformed(
                "chain needs minimise, equivalent or likelihood, and two files",
                $"For example: {examples.Head}"
            )
        )

let run (terminal: Terminal) (arguments: Argument list) : unit =
    let words =
        arguments
        |> List.choose (function
            | Argument.Word text -> Some(Flags.modelPath<Argument> "" text)
            | Argument.Json -> None)

    let printed = Terminal.watch terminal None (act words) |> Refuse.onError
    Terminal.print terminal printed.Warnings (Printed.render (arguments |> List.exists _.IsJson) [] printed)
