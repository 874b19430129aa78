/// The flags `--shard` and `--slurm` of `analyze`, `query` and `sweep`.
module internal Sojourn.Cli.Shards

open Sojourn.Core
open Sojourn.Formats

let private work
    (settings: Question.Settings)
    (shard: Shard)
    (model: Model)
    (control: Control)
    : Result<Part, SojournError> =
    if settings.Axes.IsEmpty then
        Part.ofAnalysis control shard settings.Request model
    else
        Part.ofSweep control shard settings.Axes settings.Request model

let private writePart (terminal: Terminal) (settings: Question.Settings) (shard: Shard) (model: Model) : unit =
    let path = settings.Out.Value

    match System.Environment.GetEnvironmentVariable Slurm.JobVariable with
    | null -> ()
    | submitted when submitted = Job.fingerprint (Job.create settings.Axes settings.Request model) -> ()
    | _ ->
        Refuse.because (
            Fault.Malformed("the input has changed since the job was submitted", "Put it back, or submit the job again")
        )

    let part, seconds =
        Terminal.watch terminal settings.Threads (fun control ->
            Terminal.timed (fun () -> work settings shard model control))

    Part.save path part |> Refuse.onError

    let write (json: System.Text.Json.Utf8JsonWriter) =
        Json.section json "part" (fun () ->
            json.WriteNumber("shard", shard.Number)
            json.WriteNumber("of", shard.Count)
            json.WriteString("file", path))

    { Printed.sentence $"Wrote {part} to {path}." with Write = write }
    |> Wording.render terminal.Words settings.Wanted.Json [ ("solve", seconds) ]
    |> Terminal.print terminal []

/// Finds on the login node the mistakes that every task would meet, as far as that is quick.
let private checkBeforeQueue (settings: Question.Settings) (model: Model) : unit =
    let request = settings.Request
    Request.check Control.defaults request
    Request.checkFits model request

    match model with
    | Model.Network network -> Network.terminalNodes request.Terminals network |> ignore
    | _ -> ()

    if settings.Axes.IsEmpty && request.Uncertainty.IsNone then
        if (model.IsMarkov && not request.Method.IsRare) || request.Method.IsExact || request.Method.IsBounds then
            Study.nothingToShare ()

        if not request.Effort.IsSamples && not (model.IsBayes || model.IsMetamodel) then
            Sampling.needsFixedEffort ()

/// Runs the first shard for a second, which is time enough for most other mistakes to show.
let private rehearse (terminal: Terminal) (settings: Question.Settings) (count: int) (model: Model) : unit =
    use limit = System.Threading.CancellationTokenSource.CreateLinkedTokenSource terminal.Cancellation
    limit.CancelAfter 1000
    let control = Control.defaults |> Control.withThreads 1 |> Control.withCancellation limit.Token

    match work settings { Number = 1; Count = count } model control with
    | Error error when not error.Fault.IsCancelled -> Refuse.error error
    | _ -> ()

/// Runs `here` unless the work is to be shared.
let orElse (terminal: Terminal) (settings: Question.Settings) (here: unit -> unit) : unit =
    match settings.Shard, settings.Slurm with
    | Some shard, _ ->
        let timed, model = Question.load settings |> Refuse.onError
        writePart terminal timed shard model
    | None, Some count ->
        let timed, model = Question.load settings |> Refuse.onError
        checkBeforeQueue timed model
        Slurm.run terminal timed count (fun () -> rehearse terminal timed count model) model
    | None, None -> here ()
