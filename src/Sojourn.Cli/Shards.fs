/// The flags `--shard` and `--slurm` of `analyze`, `query` and `sweep`.
module internal Sojourn.Cli.Shards

open Sojourn.Core
open Sojourn.Formats

let private writePart (terminal: Terminal) (settings: Question.Settings) (shard: Shard) (model: Model) : unit =
    let path, request = settings.Out.Value, settings.Request

    let part, seconds =
        Terminal.watch terminal settings.Threads (fun control ->
            Terminal.timed (fun () ->
                if settings.Axes.IsEmpty then
                    Part.ofAnalysis control shard request model
                else
                    Part.ofSweep control shard settings.Axes request model))

    Part.save path part |> Refuse.onError

    let write (json: System.Text.Json.Utf8JsonWriter) =
        Json.section json "part" (fun () ->
            json.WriteNumber("shard", shard.Number)
            json.WriteNumber("of", shard.Count)
            json.WriteString("file", path))

    { Printed.sentence $"Wrote {part} to {path}." with Write = write }
    |> Printed.render settings.Wanted.Json [ ("solve", seconds) ]
    |> Terminal.print terminal []

/// Finds on the login node the slips that every task would meet, as far as that is quick.
let private checkBeforeQueue (settings: Question.Settings) (model: Model) : unit =
    let request = settings.Request
    Request.check Control.defaults request
    Request.checkFits model request

    match model with
    | Model.Network network -> Network.terminalNodes request.Terminals network |> ignore
    | _ -> ()

    if settings.Axes.IsEmpty && request.Uncertainty.IsNone then
        if model.IsMarkov || request.Method.IsExact then
            Analysis.nothingToShare ()

        if not request.Effort.IsSamples && not (model.IsBayes || model.IsMetamodel) then
            Sampling.needsFixedEffort ()

/// Runs `here` unless the work is to be shared.
let orElse (terminal: Terminal) (settings: Question.Settings) (here: unit -> unit) : unit =
    let load () =
        ModelFile.load settings.Read settings.Model |> Refuse.onError

    match settings.Shard, settings.Slurm with
    | Some shard, _ -> writePart terminal settings shard (load ())
    | None, Some count ->
        let model = load ()
        checkBeforeQueue settings model
        Slurm.run terminal settings count (settings.Request, model)
    | None, None -> here ()
