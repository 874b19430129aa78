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
    let request = settings.Request

    let extras =
        request.Importance
        || request.Cuts
        || request.CheckBias
        || (request.Uncertainty.IsSome && not settings.Json)
        || request.States
        || request.Hessian
        || request.Budget.IsSome
        || request.Taylor.IsSome

    if settings.Csv.IsNone && (extras || not request.Derived.IsEmpty || not request.Perturbation.IsEmpty) then
        Refuse.because (
            Fault.Unsupported("a sweep prints only measures and their derivatives", "Add --csv FILE for the rest")
        )

    // The table has only the values.
    let request =
        { request with
            Sensitivities = request.Sensitivities && (settings.Json || settings.Csv.IsSome) }

    let points, seconds =
        Terminal.watch terminal settings.Threads (fun control ->
            let model, read = Terminal.timed (fun () -> ModelFile.load settings.Read settings.Model)
            let points, solve = Terminal.timed (fun () -> Analysis.sweep control settings.Axes request model)
            points, [ "read", read; "solve", solve ])

    Terminal.print
        terminal
        (Sweep.warnings points)
        (if settings.Json then AnswerJson.renderSweep seconds points else Sweep.table points)

    settings.Csv |> Option.iter (fun csv -> Sweep.saveCsv csv points |> Refuse.onError)
    Reporting.write terminal settings.Report settings.Model (fun () -> Report.ofSweep points)
