namespace Sojourn.Core.Expressions

open Sojourn.Core

type internal Operator =
    | Add = 0
    | Subtract = 1
    | Multiply = 2
    | Divide = 3
    | Power = 4
    /// Of its first argument, to the base of its second.
    | Log = 5
    | Min = 6
    | Max = 7
    | Modulo = 8
    | Floor = 9
    | Ceiling = 10
    | Round = 11
    | Equal = 12
    | Unequal = 13
    | Less = 14
    | AtMost = 15
    | Greater = 16
    | AtLeast = 17
    | Not = 18
    | And = 19
    | Or = 20
    | Implies = 21
    | Iff = 22
    | Choose = 23

[<RequireQualifiedAccess>]
type internal Kind =
    | Bool
    | Int
    | Real

/// An expression as written: the one language of rates, guards, labels, rewards and queries.
[<NoEquality; NoComparison>]
type internal Expression =
    /// Truth values are 0 and 1.
    | Literal of Kind * float * Location
    | Name of string * Location
    | Label of string * Location
    | Operation of Operator * Expression list * Location

    member this.Place: Location =
        match this with
        | Literal(_, _, place)
        | Name(_, place)
        | Label(_, place)
        | Operation(_, _, place) -> place

/// PRISM's expressions, by precedence climbing.
[<RequireQualifiedAccess>]
module internal Expression =
    /// The most levels of brackets and operators. It keeps every walk over an expression within a thread's stack.
    [<Literal>]
    let Deepest = 400

    let tooDeep (place: Location) : 'T =
        Refuse.at
            place
            (Fault.Unsupported($"the expression nests deeper than the limit of {Deepest} levels", "Simplify it"))

    [<Literal>]
    let private NotLevel = 5

    [<Literal>]
    let private SumLevel = 8

    [<Literal>]
    let private MinusLevel = 11

    let private infix (token: Token) : (Operator * int) option =
        match (if token.Kind.IsSymbol then token.Text else "") with
        | "=>" -> Some(Operator.Implies, 1)
        | "<=>" -> Some(Operator.Iff, 2)
        | "|" -> Some(Operator.Or, 3)
        | "&" -> Some(Operator.And, 4)
        | "=" -> Some(Operator.Equal, 6)
        | "!=" -> Some(Operator.Unequal, 6)
        | "<" -> Some(Operator.Less, 7)
        | "<=" -> Some(Operator.AtMost, 7)
        | ">" -> Some(Operator.Greater, 7)
        | ">=" -> Some(Operator.AtLeast, 7)
        | "+" -> Some(Operator.Add, SumLevel)
        | "-" -> Some(Operator.Subtract, SumLevel)
        | "*" -> Some(Operator.Multiply, 9)
        | "/" -> Some(Operator.Divide, 9)
        | "^" -> Some(Operator.Power, 10)
        | _ -> None

    /// Joins many operands of an associative operator in a shallow tree. A few are joined from the left, as written.
    let rec join (operator: Operator) (place: Location) (operands: Expression list) : Expression =
        if operands.Length <= 16 then
            operands |> List.reduce (fun left right -> Operation(operator, [ left; right ], place))
        else
            Operation(operator, List.splitInto 2 operands |> List.map (join operator place), place)

    let functions: string list = [ "min"; "max"; "floor"; "ceil"; "round"; "pow"; "mod"; "log"; "sqrt"; "exp" ]

    let private call (name: string) (arguments: Expression list) (place: Location) : Expression =
        let real (value: float) = Literal(Kind.Real, value, place)

        match name, arguments with
        | "min", _ -> join Operator.Min place arguments
        | "max", _ -> join Operator.Max place arguments
        | "floor", [ _ ] -> Operation(Operator.Floor, arguments, place)
        | "ceil", [ _ ] -> Operation(Operator.Ceiling, arguments, place)
        | "round", [ _ ] -> Operation(Operator.Round, arguments, place)
        | "pow", [ _; _ ] -> Operation(Operator.Power, arguments, place)
        | "mod", [ _; _ ] -> Operation(Operator.Modulo, arguments, place)
        | "log", [ _; _ ] -> Operation(Operator.Log, arguments, place)
        | "sqrt", [ x ] -> Operation(Operator.Power, [ x; real 0.5 ], place)
        | "exp", [ x ] -> Operation(Operator.Power, [ real System.Math.E; x ], place)
        | _ when List.contains name functions ->
            let wanted = if List.contains name [ "pow"; "mod"; "log" ] then "two arguments" else "one argument"
            Refuse.at place (Fault.Malformed($"{name} has {arguments.Length} arguments", $"Give it {wanted}"))
        | _ -> Refuse.at place (Names.unknown "function" name functions)

    let rec private conditional (depth: int) (tokens: Tokens) : Expression =
        let condition = climb depth 1 tokens
        let place = tokens.Here

        if tokens.Accept "?" then
            let yes = conditional (depth + 1) tokens
            tokens.Expect ":"
            Operation(Operator.Choose, [ condition; yes; conditional (depth + 1) tokens ], place)
        else
            condition

    and private climb (depth: int) (lowest: int) (tokens: Tokens) : Expression =
        if depth > Deepest then tooDeep tokens.Here
        let mutable left = operand depth tokens
        let mutable length = 0

        while infix tokens.Current |> Option.exists (fun (_, level) -> level >= lowest) do
            let operator, level = (infix tokens.Current).Value
            let place = tokens.Here
            let symbol = tokens.Take().Text
            let toTheRight = operator = Operator.Implies || operator = Operator.Power

            let right () =
                climb (depth + 1) (if toTheRight then level else level + 1) tokens

            length <- length + 1
            if depth + length > Deepest then tooDeep place

            left <-
                match operator with
                | Operator.Add
                | Operator.Multiply
                | Operator.And
                | Operator.Or -> join operator place (left :: tokens.Separated(symbol, right))
                | _ -> Operation(operator, [ left; right () ], place)

        left

    and private operand (depth: int) (tokens: Tokens) : Expression =
        let place, token = tokens.Here, tokens.Current

        let arguments () =
            let found = tokens.Separated(",", fun () -> conditional (depth + 1) tokens)
            tokens.Expect ")"
            found

        match token.Kind with
        | TokenKind.Number ->
            let text = tokens.Take().Text

            let value =
                Numeral.tryParse text
                |> Option.defaultWith (fun () -> Refuse.at place (Fault.BadValue("a number", text, "one below 1e308")))

            Literal((if String.forall System.Char.IsAsciiDigit text then Kind.Int else Kind.Real), value, place)
        | TokenKind.Quoted -> Label(tokens.Take().Text, place)
        | TokenKind.Word ->
            match tokens.Take().Text with
            | "true" -> Literal(Kind.Bool, 1.0, place)
            | "false" -> Literal(Kind.Bool, 0.0, place)
            | "func" when tokens.Accept "(" ->
                let name = tokens.Word "a function"
                tokens.Expect ","
                call name (arguments ()) place
            | name when List.contains name functions && tokens.Accept "(" -> call name (arguments ()) place
            | name -> Name(name, place)
        | _ when tokens.Accept "!" -> Operation(Operator.Not, [ climb (depth + 1) NotLevel tokens ], place)
        | _ when tokens.Accept "-" ->
            Operation(Operator.Subtract, [ Literal(Kind.Int, 0.0, place); climb (depth + 1) MinusLevel tokens ], place)
        | _ when tokens.Accept "(" ->
            let inner = conditional (depth + 1) tokens
            tokens.Expect ")"
            inner
        | _ -> tokens.Unexpected "an expression"

    /// A name as an expression spells it: in quotes, unless it is a plain word.
    let quote (name: string) : string =
        let isWord (part: string) =
            part <> "" && part |> String.forall (fun mark -> System.Char.IsLetterOrDigit mark || mark = '_')

        if
            Array.forall isWord (name.Split '.')
            && not (System.Char.IsDigit name[0])
            && name <> "true"
            && name <> "false"
        then
            name
        else
            $"\"{name}\""

    let read (tokens: Tokens) : Expression = conditional 0 tokens

    /// Arithmetic alone, for a time bound that another expression follows.
    let readSum (tokens: Tokens) : Expression = climb 0 SumLevel tokens

    /// The whole of a text.
    let parse (origin: Location option) (text: string) : Expression =
        let tokens = Tokens.OfText(origin, text)
        let expression = read tokens

        match tokens.Is "(" && tokens.Current.Offset > 0, expression with
        | true, Name(name, place) -> call name [] place
        | _ -> if tokens.AtEnd then expression else tokens.Unexpected "an operator"
