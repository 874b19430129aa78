namespace Sojourn.Formats

open Sojourn.Core

/// An answer as text, in the forms that the command line prints.
[<RequireQualifiedAccess>]
module Answer =
    /// The measures, the first `top` rows of each ranking, and the warnings.
    let toText (top: int) (answer: Answer) : string =
        if top < 0 then
            invalidArg (nameof top) "The number of rows cannot be negative."

        AnswerText.render top answer + Layout.warnings answer.Warnings

    let toJson (answer: Answer) : string = AnswerJson.render [] answer

    /// One row a number.
    let toCsv (answer: Answer) : string =
        AnswerCsv.render { Points = [ { At = []; Answer = answer } ]; IsPartial = answer.IsPartial }

    /// Writes through a temporary name, so that a failure leaves any older file whole.
    let saveCsv (path: string) (answer: Answer) : Result<unit, SojournError> =
        Refuse.catch (fun () -> Disk.writeTable path (toCsv answer))
