/// `sojourn sweep`
module internal Sojourn.Cli.SweepCommand

open Sojourn.Core
open Sojourn.Formats

let examples: string list =
    [ "sojourn sweep plant.json --vary lambda=1e-5:1e-3:21:log --vary mu=0.5,1,2 --measure unavailability"
      "sojourn sweep plant.json --vary time=0:8760:25 --measure unreliability --csv curve.csv"
      "sojourn sweep links.csv --terminals Oslo,Rome --vary e3=0.9:1:11" ]

let run (terminal: Terminal) (arguments: Question.Argument list) : unit =
    let settings = Question.settingsOf examples.Head arguments
    let request, wanted = settings.Request, settings.Wanted

    if settings.Axes.IsEmpty then
        Refuse.because (
            Fault.Malformed("a sweep needs from one to a million points", "Give them with --vary NAME=LOW:HIGH:COUNT")
        )

    let extras =
        request.Importance
        || request.Cuts
        || request.CheckBias
        || (request.Uncertainty.IsSome && not wanted.Json)
        || request.States
        || request.Hessian
        || request.Budget.IsSome
        || request.Taylor.IsSome

    if
        wanted.Csv.IsNone
        && settings.Shard.IsNone
        && (extras || not request.Derived.IsEmpty || not request.Perturbation.IsEmpty)
    then
        Refuse.because (
            Fault.Unsupported("a sweep prints only measures and their derivatives", "Add --csv FILE for the rest")
        )

    // The table has only the values. But the derivatives change how much is sampled, and a merge must give the same
    // table.
    let asked (timed: Request) (model: Model) =
        let neverSamples = (model.IsMarkov && not request.Method.IsRare) || request.Method.IsExact

        { timed with
            Sensitivities = request.Sensitivities && (wanted.Json || wanted.Csv.IsSome || not neverSamples) }

    Shards.orElse terminal settings (fun () ->
        let sweep, seconds =
            Terminal.watch terminal settings.Threads (fun control ->
                let (timed, model), read = Terminal.timed (fun () -> Question.load settings)

                let sweep, solve =
                    Terminal.timed (fun () ->
                        Analysis.sweep (Control.allowPartial control) timed.Axes (asked timed.Request model) model)

                sweep, [ "read", read; "solve", solve ])

        Results.ofSweep terminal (wanted, settings.Model) seconds sweep)
