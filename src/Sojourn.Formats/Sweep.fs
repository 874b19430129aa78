namespace Sojourn.Formats

open Sojourn.Core

/// A sweep as text, in the forms that the command line prints.
[<RequireQualifiedAccess>]
module Sweep =
    let internal warnings (points: SweepPoint list) : string list =
        points |> List.collect _.Answer.Warnings |> List.distinct

    let internal table (points: SweepPoint list) : string =
        let measures = points |> List.collect _.Answer.Results |> List.map _.Measure |> List.distinct

        let cell (point: SweepPoint) (measure: string) =
            point.Answer.Results
            |> List.tryFind (fun result -> result.Measure = measure)
            |> Option.fold (fun _ result -> Layout.estimate 8 result.Estimate) "-"

        [ for first in List.truncate 1 points -> List.map fst first.At @ measures ]
        @ [ for point in points -> List.map (snd >> Layout.given) point.At @ List.map (cell point) measures ]
        |> Layout.table 0
        |> Layout.lines

    /// A row a point and a column a measure, then the warnings.
    let toText (points: SweepPoint list) : string =
        table points + Layout.warnings (warnings points)

    let toJson (points: SweepPoint list) : string = AnswerJson.renderSweep [] points

    /// An answer's columns, after one for each axis.
    let toCsv (points: SweepPoint list) : string = AnswerCsv.render points

    /// Writes through a temporary name, so that a failure leaves any older file whole.
    let saveCsv (path: string) (points: SweepPoint list) : Result<unit, SojournError> =
        Refuse.catch (fun () -> Disk.writeTable path (toCsv points))

/// A simulated log as a table, with the columns case, time, event and state; for a CTBN, case, time, variable and value.
[<RequireQualifiedAccess>]
module Log =
    let toCsv (entries: LogEntry seq) : string =
        let isLong = entries |> Seq.truncate 1 |> Seq.exists _.Variable.IsSome
        let text = System.Text.StringBuilder(if isLong then "case,time,variable,value\n" else "case,time,event,state\n")

        for entry in entries do
            text
                .AppendJoin(
                    ',',
                    string entry.Case,
                    Numeral.exact entry.Time,
                    AnswerCsv.name (defaultArg (Option.orElse entry.Variable entry.Event) ""),
                    AnswerCsv.name entry.State
                )
                .Append
                '\n'
            |> ignore

        text.ToString()

    /// Writes through a temporary name, so that a failure leaves any older file whole.
    let saveCsv (path: string) (entries: LogEntry seq) : Result<unit, SojournError> =
        Refuse.catch (fun () -> Disk.write path (toCsv entries))
