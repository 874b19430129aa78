namespace Sojourn.Formats

open Sojourn.Core

/// A sweep as text, in the forms that the command line prints.
[<RequireQualifiedAccess>]
module Sweep =
    let internal table (sweep: Sweep) : string =
        let measures = sweep.Points |> List.collect _.Answer.Results |> List.map _.Measure |> List.distinct

        let cell (point: SweepPoint) (measure: string) =
            point.Answer.Results
            |> List.tryFind (fun result -> result.Measure = measure)
            |> Option.fold (fun _ result -> Layout.estimate 8 result.Estimate) "-"

        [ for first in List.truncate 1 sweep.Points -> List.map fst first.At @ measures ]
        @ [ for point in sweep.Points -> List.map (snd >> Layout.given) point.At @ List.map (cell point) measures ]
        |> Layout.table 0
        |> List.append (if sweep.IsPartial then [ "PARTIAL: the points so far." ] else [])
        |> Layout.lines

    /// A row a point and a column a measure, then the warnings.
    let toText (sweep: Sweep) : string =
        table sweep + Layout.warnings sweep.Warnings

    let toJson (sweep: Sweep) : string = AnswerJson.renderSweep [] sweep

    /// An answer's columns, after one for each axis.
    let toCsv (sweep: Sweep) : string = AnswerCsv.render sweep

    /// Writes through a temporary name, so that a failure leaves any older file whole.
    let saveCsv (path: string) (sweep: Sweep) : Result<unit, SojournError> =
        Refuse.catch (fun () -> Disk.writeTable path (toCsv sweep))
