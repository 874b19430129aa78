/// Bounds on the values of a term over all states, by interval arithmetic.
module internal Sojourn.Core.RareEvents.TermRange

open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// A term over no more states than this is evaluated in each.
[<Literal>]
let private MostStates = 256.0

let private hull (values: float seq) : float * float =
    if Seq.exists System.Double.IsNaN values then
        -infinity, infinity
    else
        Seq.min values, Seq.max values

/// The least and the largest, but for rounding.
let rec find (tape: TapeWriter) (layout: Layout) (term: Term) : float * float =
    let support = Term.support [ term ]

    let size (variable: int) =
        float layout.Fields[variable].High - float layout.Fields[variable].Low + 1.0

    match term.Shape with
    | _ when support |> Array.fold (fun product variable -> product * size variable) 1.0 <= MostStates ->
        let values = Array.zeroCreate<int> layout.Fields.Length

        let rec all (place: int) =
            [ if place = support.Length then
                  tape.Value(Term.record tape values term)
              else
                  for value in layout.Fields[support[place]].Low .. layout.Fields[support[place]].High do
                      values[support[place]] <- value
                      yield! all (place + 1) ]

        hull (all 0)
    | _ when term.Kind.IsBool -> 0.0, 1.0
    | Apply(Operator.Choose, parts) ->
        let (a, b), (c, d) = find tape layout parts[1], find tape layout parts[2]
        min a c, max b d
    | Apply(Operator.Add | Operator.Subtract | Operator.Multiply | Operator.Divide | Operator.Min | Operator.Max as operator,
            parts) ->
        let (a, b), (c, d) = find tape layout parts[0], find tape layout parts[1]

        if operator = Operator.Divide && c <= 0.0 && d >= 0.0 then
            -infinity, infinity
        else
            hull
                [ for left in [ a; b ] do
                      for right in [ c; d ] -> Arithmetic.apply operator left right ]
    | _ -> -infinity, infinity
