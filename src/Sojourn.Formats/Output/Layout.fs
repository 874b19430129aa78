/// Numbers and tables for people to read.
module internal Sojourn.Formats.Layout

open System
open Sojourn.Core

/// With `digits` significant digits, and more near 1, so that 0.999999999 stays what it is.
let figure (digits: int) (value: float) : string =
    let gap = abs (1.0 - abs value)

    if Double.IsInfinity value then
        (if value > 0.0 then "infinite" else "-infinite")
    elif gap > 0.0 && gap < 0.01 then
        Numeral.rounded (min 14 (digits - 2 - int (floor (log10 gap)))) value
    else
        Numeral.rounded digits value

/// A number that was given, not computed, so that even its last digit below 1 means something.
let given (value: float) : string =
    if abs (1.0 - value) < 1e-9 then Numeral.exact value else figure 10 value

/// With no more digits than its error allows. A number lost in its rounding error is shown as a bound.
let rec estimate (digits: int) (number: Estimate) : string =
    let value, error = number.Value, number.Error

    match number.Accuracy with
    | Accuracy.Approximate _ -> estimate (min digits 4) (Estimate.numerical error value)
    | _ when error = 0.0 || Double.IsInfinity value -> figure digits value
    | Accuracy.Sampled(_, low, high) when value = 0.0 -> "< " + Numeral.rounded 2 (max -low high)
    | Accuracy.Numerical _ when abs value <= error -> "< " + Numeral.rounded 1 (2.0 * error)
    | Accuracy.Numerical _ when abs (1.0 - abs value) <= error -> figure digits (round value)
    | Accuracy.Numerical _ -> figure (int (Math.Clamp(ceil (log10 (abs value / error)), 1.0, float digits))) value
    | Accuracy.Sampled _ ->
        let known = int (Math.Clamp(floor (log10 (abs value)) - floor (log10 error) + 2.0, 2.0, 15.0))
        $"{Numeral.rounded known value} ± {Numeral.rounded 2 error}"

/// A name from a user's file, without the control characters that could drive a terminal.
let printable (text: string) : string =
    text |> String.map (fun mark -> if Char.IsControl mark then ' ' else mark)

let lines (all: string list) : string =
    String.concat "" [ for line in all -> printable line + "\n" ]

/// A bound is rounded up, so that the sentence stays true.
let numericalError (estimate: Estimate) : string =
    let error = estimate.Error

    if estimate.IsProved && error > 1e-300 && Double.IsFinite error then
        let place = 10.0 ** floor (log10 error)
        $"numerical error below {Numeral.rounded 1 (place * (floor (error / place) + 1.0))}"
    elif estimate.IsProved && error <= 1e-300 then
        "numerical error below 1e-300"
    else
        $"numerical error about {Numeral.rounded 1 error}"

let warnings (all: string list) : string =
    String.concat "" [ for warning in all -> $"warning: {printable warning}\n" ]

/// Aligned columns; the first `textColumns` to the left, the others to the right.
let table (textColumns: int) (rows: string list list) : string list =
    let widths = rows |> List.transpose |> List.map (List.map String.length >> List.max)

    let pad (column: int) (width: int) (cell: string) =
        if column < textColumns then cell.PadRight width else cell.PadLeft width

    [ for row in rows -> ("  " + String.Join("  ", List.mapi2 pad widths row)).TrimEnd() ]
