namespace Sojourn.Core.Expressions

open System
open System.Collections.Generic
open Sojourn.Core

/// An expression whose names are resolved and whose types are checked. Only real terms depend on parameters. Terms
/// share their parts, so `Size`, the number of nodes with every part written out, can be far more than is stored.
[<NoEquality; NoComparison>]
type internal Term = { Kind: Kind; Shape: Shape; HasParameters: bool; Depth: int; Size: int }

and [<NoEquality; NoComparison>] internal Shape =
    | Constant of float
    | Variable of int
    /// A step of the tape.
    | Symbol of int
    /// One of the terms, chosen by a variable.
    | Lookup of int * Term[]
    /// The term that a function gives for the value of a variable: a constant or a step of the tape.
    | Computed of int * (int -> Term)
    | Apply of Operator * Term[]

[<RequireQualifiedAccess>]
module internal Term =
    let private leaf (kind: Kind) (shape: Shape) : Term =
        { Kind = kind; Shape = shape; HasParameters = shape.IsSymbol; Depth = 0; Size = 1 }

    let constant (kind: Kind) (value: float) : Term = leaf kind (Constant value)

    let truth (value: bool) : Term =
        constant Kind.Bool (if value then 1.0 else 0.0)

    let variable (kind: Kind) (index: int) : Term = leaf kind (Variable index)
    let symbol (step: int) : Term = leaf Kind.Real (Symbol step)

    let lookup (kind: Kind) (variable: int) (terms: Term[]) : Term =
        { leaf kind (Lookup(variable, terms)) with
            HasParameters = terms |> Array.exists _.HasParameters }

    /// A real one may give steps that depend on parameters.
    let computed (kind: Kind) (variable: int) (compute: int -> Term) : Term =
        { leaf kind (Computed(variable, compute)) with HasParameters = kind.IsReal }

    /// One of the terms, chosen by the value of a variable or of a look-up of constants.
    let through (kind: Kind) (terms: Term[]) (index: Term) : Term =
        let chosen (selector: Term) =
            match selector.Shape with
            | Constant value -> terms[int value]
            | _ -> invalidOp "a look-up must hold constants"

        match index.Shape with
        | Variable variable -> lookup kind variable terms
        | Lookup(variable, cases) -> lookup kind variable (Array.map chosen cases)
        | _ -> chosen index

    /// A walk remembers its result for each part larger than this, so its cost follows what is stored.
    [<Literal>]
    let private Large = 128

    let private memoFor (term: Term) : Dictionary<Term, 'T> =
        if term.Size > Large then Dictionary HashIdentity.Reference else null

    let inline private remembered
        (known: Dictionary<Term, 'T>)
        (term: Term)
        ([<InlineIfLambda>] find: unit -> 'T)
        : 'T =
        if term.Size > Large && known.ContainsKey term then
            known[term]
        else
            let found = find ()
            if term.Size > Large then known[term] <- found
            found

    let rec private valueOf (known: Dictionary<Term, float>) (variables: int[]) (term: Term) : float =
        match term.Shape with
        | Constant value -> value
        | Variable index -> float variables[index]
        | Symbol _ -> invalidOp "a term with parameters has no value of its own"
        | Lookup(index, terms) -> let chosen = terms[variables[index]] in valueOf (memoFor chosen) variables chosen
        | Computed(index, compute) -> valueOf known variables (compute variables[index])
        | Apply(operator, operands) ->
            remembered known term (fun () ->
                let a = valueOf known variables operands[0]
                let inline second () = valueOf known variables operands[1]

                let inline compared (holds: float -> bool) =
                    let b = second ()

                    if Double.IsNaN a || Double.IsNaN b then nan
                    elif holds b then 1.0
                    else 0.0

                match operator with
                | Operator.And -> if a = 1.0 then second () else a
                | Operator.Or -> if a = 0.0 then second () else a
                | Operator.Implies -> if a = 1.0 then second () else 1.0 - a
                | Operator.Not -> 1.0 - a
                | Operator.Choose ->
                    if a = 1.0 then second ()
                    elif a = 0.0 then valueOf known variables operands[2]
                    else nan
                | Operator.Equal
                | Operator.Iff -> compared (fun b -> a = b)
                | Operator.Unequal -> compared (fun b -> a <> b)
                | Operator.Less -> compared (fun b -> a < b)
                | Operator.AtMost -> compared (fun b -> a <= b)
                | Operator.Greater -> compared (fun b -> a > b)
                | Operator.AtLeast -> compared (fun b -> a >= b)
                | Operator.Floor -> floor a
                | Operator.Ceiling -> ceil a
                | Operator.Round -> floor (a + 0.5)
                | Operator.Modulo -> let b = second () in if b > 0.0 then a - b * floor (a / b) else nan
                | Operator.Power when term.Kind.IsInt -> let b = second () in if b < 0.0 then nan else Math.Pow(a, b)
                | _ -> Arithmetic.apply operator a (second ()))

    /// The value of a term without parameters. An undefined one, such as mod(1, 0), is NaN.
    let evaluate (variables: int[]) (term: Term) : float = valueOf (memoFor term) variables term

    let rec private isClosed (term: Term) : bool =
        match term.Shape with
        | Constant _ -> true
        | Apply(_, operands) -> term.Size <= Large && Array.forall isClosed operands
        | _ -> false

    /// The types must fit. Constants are folded, but for real ones, whose rounding the tape must see.
    let apply (kind: Kind) (operator: Operator) (operands: Term[]) : Term =
        let term =
            { Kind = kind
              Shape = Apply(operator, operands)
              HasParameters = operands |> Array.exists _.HasParameters
              Depth = 1 + (operands |> Array.fold (fun most operand -> max most operand.Depth) 0)
              Size = min (1 <<< 28) (1 + (operands |> Array.sumBy _.Size)) }

        if not kind.IsReal && Array.forall isClosed operands then
            constant kind (evaluate [||] term)
        else
            term

    /// An associative operator over any number of terms, in a shallow tree.
    let rec fold (operator: Operator) (unit: Term) (terms: Term list) : Term =
        match terms with
        | [] -> unit
        | [ only ] -> only
        | _ -> apply unit.Kind operator (List.splitInto 2 terms |> List.map (fold operator unit) |> Array.ofList)

    let sum (terms: Term list) : Term =
        fold Operator.Add (constant Kind.Real 0.0) terms

    /// `value` where `condition` holds, else 0.
    let onlyIf (condition: Term) (value: Term) : Term =
        apply Kind.Real Operator.Choose [| condition; value; constant Kind.Real 0.0 |]

    let negate (term: Term) : Term = apply Kind.Bool Operator.Not [| term |]

    let rec private stepOf
        (steps: Dictionary<Term, int>)
        (values: Dictionary<Term, float>)
        (tape: TapeWriter)
        (variables: int[])
        (term: Term)
        : int =
        let inline step (part: Term) = stepOf steps values tape variables part

        remembered steps term (fun () ->
            match term.Shape with
            | Constant value -> tape.Constant value
            | _ when not term.Kind.IsReal -> tape.Constant(valueOf values variables term)
            | Variable index -> tape.Constant(float variables[index])
            | Symbol symbol -> tape.StandIn symbol
            | Computed(index, compute) -> step (compute variables[index])
            | Lookup(index, terms) ->
                let chosen = terms[variables[index]]
                stepOf (memoFor chosen) (memoFor chosen) tape variables chosen
            | Apply(Operator.Choose, operands) ->
                match valueOf values variables operands[0] with
                | 1.0 -> step operands[1]
                | 0.0 -> step operands[2]
                | undefined -> tape.Constant undefined
            | Apply(operator, operands) -> tape.Apply(operator, step operands[0], step operands[1]))

    /// The value of a small term without parameters, and a bound on its error.
    let rec private bounded (variables: int[]) (term: Term) : struct (float * float) =
        match term.Shape with
        | Apply(Operator.Choose, operands) when term.Kind.IsReal ->
            match evaluate variables operands[0] with
            | 1.0 -> bounded variables operands[1]
            | 0.0 -> bounded variables operands[2]
            | undefined -> undefined, 0.0
        | Apply(operator, operands) when term.Kind.IsReal ->
            let struct (a, errorA) = bounded variables operands[0]
            let struct (b, errorB) = bounded variables operands[1]
            let value = Arithmetic.apply operator a b
            value, Arithmetic.error operator (a, errorA) (b, errorB) value
        | Lookup(index, terms) when terms[variables[index]].Size <= 32 * Large ->
            bounded variables terms[variables[index]]
        | Lookup _ -> nan, infinity
        | _ ->
            let value = evaluate variables term
            value, Arithmetic.inputError value

    /// The step that a term comes to in one state. One without parameters takes a single step, unless it loses digits.
    let record (tape: TapeWriter) (variables: int[]) (term: Term) : int =
        let struct (value, error) =
            if term.HasParameters || term.Size > 32 * Large then
                struct (nan, infinity)
            else
                bounded variables term

        if error = 0.0 || (error <= 1e-14 * abs value && not term.Shape.IsConstant && value <> 1.0) then
            tape.Rounded(value, error)
        else
            stepOf (memoFor term) (memoFor term) tape variables term

    /// The variables that some terms read, in ascending order.
    let support (terms: Term seq) : int[] =
        let found, visited = HashSet<int>(), HashSet<Term> HashIdentity.Reference

        let rec visit (term: Term) =
            match term.Shape with
            | Variable index
            | Computed(index, _)
            | Lookup(index, _) -> found.Add index |> ignore
            | Apply(_, operands) when term.Size <= Large || visited.Add term -> Array.iter visit operands
            | _ -> ()

        Seq.iter visit terms
        let indices = Array.ofSeq found
        Array.Sort indices
        indices

    /// The terms of a sum, with its constant factors multiplied out.
    let rec summands (term: Term) : Term list =
        let isFixed (factorTerm: Term) = (support [ factorTerm ]).Length = 0

        let scaled (operator: Operator) (factor: Term) =
            List.map (fun summand -> apply Kind.Real operator [| summand; factor |])

        match term.Shape with
        | Apply(Operator.Add, [| a; b |]) -> summands a @ summands b
        | Apply(Operator.Subtract, [| a; b |]) ->
            summands a @ scaled Operator.Multiply (constant Kind.Real -1.0) (summands b)
        | Apply(Operator.Multiply, [| a; b |]) when isFixed a -> scaled Operator.Multiply a (summands b)
        | Apply(Operator.Multiply | Operator.Divide as operator, [| a; b |]) when isFixed b ->
            scaled operator b (summands a)
        | _ -> [ term ]
