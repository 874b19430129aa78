/// `sojourn query`
module internal Sojourn.Cli.QueryCommand

open Sojourn.Core

let examples: string list =
    [ "sojourn query plant.json --target System@5"
      "sojourn query plant.json --target Unit1@4 --given System@5=failed --given Weather@0:3=mild"
      "sojourn query asia.bif --target lung --target tub,bronc --given xray=yes"
      "sojourn query duel.json --target x1 --given 'x1@500 + x2@500 = 1'" ]

let run (terminal: Terminal) (arguments: Question.Argument list) : unit =
    if not (arguments |> List.exists _.IsTarget) then
        Refuse.because (Fault.Malformed("no target is named", $"For example: {examples.Head}"))

    Analyze.run terminal arguments
