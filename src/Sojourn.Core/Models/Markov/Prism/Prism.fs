/// The meaning of a PRISM model: its modules as guarded commands.
module internal Sojourn.Core.Modules.Prism

open System
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces
open Sojourn.Core.Modules.PrismSyntax

/// A module, or a copy of one under other names. The global variables are a module without a name.
[<NoEquality; NoComparison>]
type private Instance =
    { Name: string
      Variables: VariableText list
      Commands: CommandText list
      Rename: string -> string }

/// A copy of one of the `written` modules under other names.
let private renamed
    (written: (string * (VariableText list * CommandText list)) list)
    (name: string, original: string, renames: (string * string) list, place: Location)
    : Instance =
    let _, (variables, commands) =
        List.tryFind (fst >> (=) original) written
        |> Option.defaultWith (fun () ->
            Refuse.at place (Names.unknown "written-out module" original (List.map fst written)))

    Names.requireDistinct "renamed name" (fun _ -> Some place) (List.map fst renames)
    let table = Map renames

    for variable in variables do
        if not (table.ContainsKey variable.Name) then
            Refuse.at
                place
                (Fault.Malformed(
                    $"the module {name} does not rename the variable {variable.Name}",
                    "Rename every variable of the original"
                ))

    { Name = name
      Variables = variables
      Commands = commands
      Rename = fun old -> defaultArg (table.TryFind old) old }

let private instances (items: Item list) : Instance list =
    let written =
        [ for item in items do
              match item with
              | Module(name, variables, commands, _) -> name, (variables, commands)
              | _ -> () ]

    let names =
        [ for item in items do
              match item with
              | Module(name, _, _, place)
              | Renamed(name, _, _, place) -> name, place
              | _ -> () ]

    Names.requireDistinct
        "module"
        (fun name -> names |> List.tryFindBack (fst >> (=) name) |> Option.map snd)
        (List.map fst names)

    [ { Name = ""
        Variables =
          [ for item in items do
                match item with
                | Global variable -> variable
                | _ -> () ]
        Commands = []
        Rename = id }
      for item in items do
          match item with
          | Module(name, variables, commands, _) ->
              { Name = name; Variables = variables; Commands = commands; Rename = id }
          | Renamed(name, original, renames, place) -> renamed written (name, original, renames, place)
          | _ -> () ]

let private kindOf (variable: VariableText) : Kind =
    if variable.Range.IsTruth then Kind.Bool else Kind.Int

/// A variable's field, and its initial value.
let private bounds (scope: Scope) (owner: Instance, variable: VariableText) : (string * bool * int * int) * int =
    let name = owner.Rename variable.Name

    let value (subject: string) (expression: Expression) =
        let number =
            scope.BindConstant(kindOf variable, owner.Rename, $"{subject} of {name}", expression)
            |> Term.evaluate [||]

        if not (abs number <= float Int32.MaxValue) then
            Refuse.at
                expression.Place
                (Fault.BadValue($"{subject} of {name}", Numeral.exact number, "a 32-bit integer"))

        int number

    let low, high, usual =
        match variable.Range with
        | Truth -> 0, 1, 0
        | Unbounded -> -Int32.MaxValue, Int32.MaxValue, 0
        | Between(low, high) -> value "the range" low, value "the range" high, value "the range" low

    let initial = variable.Initial |> Option.map (value "the initial value") |> Option.defaultValue usual

    if low > high || initial < low || initial > high then
        Refuse.at
            variable.Place
            (Fault.Malformed(
                $"{name} starts at {initial}, outside its range [{low}..{high}]",
                "Mend the range or the initial value"
            ))

    (name, variable.Range.IsTruth, low, high), initial

/// The state that `init ... endinit` names, which must give every variable one value.
let private namedState (scope: Scope) (layout: Layout) (condition: Expression) : int[] =
    let term = scope.Bind(Kind.Bool, condition)

    let visited = Collections.Generic.HashSet<Term> HashIdentity.Reference

    let rec assigned (part: Term) =
        match part.Shape with
        | _ when not (visited.Add part) -> []
        | Apply(Operator.And, parts) -> List.collect assigned (List.ofArray parts)
        | Apply(Operator.Equal, [| { Shape = Variable index }; { Shape = Constant value } |]) -> [ (index, int value) ]
        | Apply(Operator.Not, [| { Shape = Variable index } |]) -> [ (index, 0) ]
        | Variable index -> [ (index, 1) ]
        | _ -> []

    let found = Map(assigned term)
    let values = Array.init layout.Fields.Length (fun i -> defaultArg (found.TryFind i) Int32.MinValue)

    if
        Array.exists2 (fun value (field: Field) -> value < field.Low || value > field.High) values layout.Fields
        || Term.evaluate values term <> 1.0
    then
        Refuse.at
            condition.Place
            (Fault.Unsupported(
                "'init ... endinit' with other than one state is not supported",
                "Give every variable one value in its range, as in x=0 & !b"
            ))

    values

let private command
    (scope: Scope)
    (variables: (Instance * VariableText)[])
    (owner: Instance)
    (event: int)
    (text: CommandText)
    : Command =
    let names = variables |> Array.map (fun (instance, variable) -> instance.Rename variable.Name)

    let assignment (written: string, place: Location, value: Expression) =
        let name = owner.Rename written
        let index = Array.IndexOf(names, name)

        if index < 0 then
            Refuse.at place (Names.unknown "variable" name names)

        let home, variable = variables[index]

        if home.Name = "" && text.Action <> "" then
            Refuse.at
                place
                (Fault.Malformed(
                    $"a command with an action changes the global variable {name}",
                    "Change it in a command without one"
                ))
        elif home.Name <> "" && home.Name <> owner.Name then
            Refuse.at
                place
                (Fault.Malformed(
                    $"the module {owner.Name} changes {name}, which belongs to {home.Name}",
                    "Synchronise the two on an action"
                ))

        index, scope.Bind(kindOf variable, owner.Rename, value)

    let branch (rate: Expression, assignments: (string * Location * Expression) list) =
        Names.requireDistinct "updated variable" (fun _ -> Some text.Place) [ for name, _, _ in assignments -> name ]
        scope.Bind(Kind.Real, owner.Rename, rate), List.map assignment assignments

    { Guard = scope.Bind(Kind.Bool, owner.Rename, text.Guard)
      Branches = List.map branch text.Branches
      Event = event
      Synchronises = text.Action <> ""
      Place = Some text.Place }

let private rewards (scope: Scope) (actions: string[]) (events: string[]) (items: Item list) : Reward list =
    let structures =
        [ for item in items do
              match item with
              | Rewards(name, entries, place) -> name, entries, place
              | _ -> () ]

    let reward
        (index: int)
        (name: string option, entries: (string option * Expression * Expression) list, _: Location)
        =
        let amount (guard: Expression) (value: Expression) =
            Term.onlyIf (scope.Bind(Kind.Bool, guard)) (scope.Bind(Kind.Real, value))

        let eventsOf (action: string) (place: Location) =
            match Array.IndexOf(actions, action) with
            | _ when action = "" -> [ actions.Length .. events.Length - 1 ]
            | -1 -> Refuse.at place (Names.unknown "action" action actions)
            | event -> [ event ]

        { Reward.Name = defaultArg name (string (index + 1))
          InState =
            Term.sum
                [ for action, guard, value in entries do
                      if action.IsNone then amount guard value ]
          OnEvents =
            [ for action, guard, value in entries do
                  for label in Option.toList action do
                      eventsOf label guard.Place, amount guard value ] }

    let found = List.mapi reward structures

    Names.requireDistinct
        "reward"
        (fun _ -> structures |> List.tryLast |> Option.map (fun (_, _, place) -> place))
        (found |> List.map _.Name)

    found

/// Declares the constants, formulas and labels among some items.
let declare (scope: Scope) (items: Item list) : unit =
    for item in items do
        match item with
        | Declared declaration -> scope.Declare declaration
        | LabelText(name, condition) ->
            // A plain `lazy` catches and raises again at every level, which overflows the stack in a long chain of
            // labels.
            let term =
                Lazy<Term>((fun () -> scope.Bind(Kind.Bool, condition)), Threading.LazyThreadSafetyMode.PublicationOnly)

            scope.DeclareLabel(name, Some condition.Place, term)
        | _ -> ()

/// Declares the model's names. Gives its variables, in the order of their numbers.
let private declareAll (items: Item list) (modules: Instance list) (scope: Scope) : (Instance * VariableText)[] =
    let variables =
        [| for owner in modules do
               for variable in owner.Variables -> owner, variable |]

    declare scope items

    for index, (owner, variable) in Array.indexed variables do
        scope.Declare
            { Name = owner.Rename variable.Name
              Meaning = Meaning.Term(Term.variable (kindOf variable) index)
              Place = Some variable.Place }

    variables

/// The initial state, which it also declares as the label "init". `usual` are the values from the variables'
/// declarations.
let private initialState (scope: Scope) (layout: Layout) (usual: int[]) (items: Item list) : int[] =
    let initial =
        items
        |> List.fold
            (fun values item ->
                match item with
                | Init condition -> namedState scope layout condition
                | _ -> values)
            usual

    let isInitial (index: int) (value: int) =
        Term.apply Kind.Bool Operator.Equal [| Term.variable Kind.Int index; Term.constant Kind.Int (float value) |]

    scope.DeclareLabel(
        "init",
        None,
        lazy (Term.fold Operator.And (Term.truth true) (List.mapi isInitial (List.ofArray initial)))
    )

    initial

let private wordingOf (layout: Layout) : Wording =
    let outOfRange (command: Command) (variable: int) (value: float) (state: string) =
        let field = layout.Fields[variable]

        let cause =
            $"in the state {state}, the command sets {field.Name} to {Numeral.exact value}, out of its range [{field.Low}..{field.High}]"

        Refuse.error
            { Fault = Fault.Malformed(cause, "Tighten the guard, or widen the range")
              Location = command.Place }

    { Rate = (fun _ -> "the command's rate")
      Describe = Layout.describe layout
      OutOfRange = outOfRange }

/// An event is the modules that take part in it, each with its commands for it.
let private outline (initial: int[]) (events: int) (modules: Command list list) : Outline =
    let parties = Array.create<Pattern list> events []

    for event, commands in List.collect (List.groupBy _.Event) modules do
        parties[event] <- Pattern.Unordered(List.map Command.pattern commands) :: parties[event]

    { Start = Pattern.values (Array.indexed initial)
      Events = Array.map Pattern.Unordered parties }

let private dynamics
    (items: Item list)
    (modules: Instance list)
    (scope: Scope)
    (validator: RateValidator)
    (_: int -> int)
    : Dynamics =
    let variables = declareAll items modules scope
    let fields, usual = variables |> Array.map (bounds scope) |> Array.unzip
    let layout = Layout.create (List.ofArray fields)
    let initial, wording = initialState scope layout usual items, wordingOf layout

    let actions =
        [| for owner in modules do
               for text in owner.Commands do
                   if text.Action <> "" then owner.Rename text.Action |]
        |> Array.distinct
    // A command without an action is known by its module and its place there.
    let events = ResizeArray actions

    let eventOf (owner: Instance) (index: int) (text: CommandText) =
        if text.Action = "" then events.Add $"{owner.Name}.{index + 1}"

        if text.Action = "" then
            events.Count - 1
        else
            Array.IndexOf(actions, owner.Rename text.Action)

    let commands =
        [ for owner in modules ->
              owner.Commands
              |> List.mapi (fun i text -> command scope variables owner (eventOf owner i text) text) ]

    let transitions = Commands(layout, validator, scope.Tape, wording, commands)

    { Layout = layout
      Initial = lazy [ (Layout.pack initial layout, Tape.One) ]
      RequireFinite = ignore
      Expand = Action<_, _, _>(fun words at found -> transitions.Expand(words, at, found))
      Events = events.ToArray()
      Describe = wording.Describe
      Labels =
        [ for item in items do
              match item with
              | LabelText(name, _) -> name
              | _ -> () ]
      Rewards = lazy (rewards scope actions (events.ToArray()) items)
      Outline = Some(lazy (outline initial events.Count commands))
      Local = lazy (CommandRates.tryFind (layout, scope.Tape) commands) }

/// Checks the syntax and the definitions. Commands are checked when the model is analysed, since open constants have
/// values only then.
let parse (file: string) (text: string) : MarkovModel =
    let items = read file text
    let modules = instances items
    let warnings = PrismChecks.structure file items
    PrismChecks.definitions (declareAll items modules >> ignore) items

    { KindName = "prism"
      Provenance = Provenance.none
      Describe = (fun _ -> "")
      Conditionals = []
      Source = None
      Origin = Some text
      Assumed = Map.empty
      Open = dynamics items modules
      Warnings = warnings }
