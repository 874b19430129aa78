/// What the columns of a table, or the attributes in GML and GraphML, say about a link or a node.
module internal Sojourn.Formats.Attributes

open Sojourn.Core

[<RequireQualifiedAccess>]
type Role =
    | Reliability
    | Unreliability
    | FailureRate
    | RepairRate
    | HalvingCost
    | Name
    | Label
    | East
    | North

/// The role of a heading, by its `Cell.key`.
let role (key: string) : Role option =
    match key with
    | "reliability"
    | "availability"
    | "linkreliability"
    | "linkavailability"
    | "nodereliability" -> Some Role.Reliability
    | "unreliability"
    | "unavailability"
    | "failureprobability"
    | "probabilityoffailure" -> Some Role.Unreliability
    | "failurerate" -> Some Role.FailureRate
    | "repairrate" -> Some Role.RepairRate
    | "halvingcost" -> Some Role.HalvingCost
    | "name"
    | "linkname"
    | "edgename" -> Some Role.Name
    | "label" -> Some Role.Label
    | _ -> None

/// A link or a node as a file gives it. `Values` may hold empty cells.
type Record = { Line: int; Values: (Role * Cell) list }

let private given (role: Role) (record: Record) : Cell list =
    [ for own, cell in record.Values do
          if own = role && cell.Text <> "" then cell ]

let text (role: Role) (record: Record) : string option =
    given role record |> List.tryHead |> Option.map _.Text

/// Of the two ways to say a probability, the one that keeps all the digits.
let ofProbability (up: float, down: float) : Behaviour =
    if up <= 0.5 || Numeral.complement up = down then
        Behaviour.Reliability up
    else
        Behaviour.Unreliability down

let private number
    (file: string)
    (owner: string)
    (role: Role, quantity: string, wanted: string)
    (record: Record)
    : float option =
    given role record
    |> List.tryHead
    |> Option.map (Cell.number file ($"the {quantity} of {owner}", wanted))

let private behaviour (file: string) (owner: string) (record: Record) : Behaviour option =
    let probability (quantity: string) (cell: Cell) =
        Cell.tryProbability cell
        |> Option.defaultWith (fun () ->
            let percent = Cell.tryNumber cell |> Option.exists (fun value -> value > 1.0 && value <= 100.0)
            let wanted = Behaviour.WantedProbability + (if percent then ", or a percentage with its % sign" else "")
            Refuse.atLine file cell.Line (Fault.BadValue($"the {quantity} of {owner}", cell.Text, wanted)))

    let refuse (cause: string) (remedy: string) =
        Refuse.atLine file record.Line (Fault.Malformed($"{owner} {cause}", remedy))

    for cell in given Role.Reliability record do
        if
            cell.Heading.Contains '%'
            && not (cell.Text.EndsWith '%')
            && Cell.tryNumber cell |> Option.exists (fun own -> own > 0.0 && own <= 0.01)
        then
            refuse
                $"has {cell.Text} under the heading '{cell.Heading}', which makes it a reliability of {cell.Text}%%"
                "Take the % out of the heading, or write it after the number if that is meant"

    let chances =
        [ for cell in given Role.Reliability record -> probability "reliability" cell
          for cell in given Role.Unreliability record -> probability "unreliability" cell |> fun (down, up) -> up, down ]

    let failure = number file owner (Role.FailureRate, "failure rate", Behaviour.WantedRate) record
    let repair = number file owner (Role.RepairRate, "repair rate", Behaviour.WantedRate) record

    let units =
        given Role.FailureRate record @ given Role.RepairRate record
        |> List.choose (fun cell -> Cell.unit cell.Heading)
        |> List.distinct

    if units.Length > 1 || List.contains "fit" units then
        refuse
            $"""has rates in {String.concat " and " units}, and Sojourn converts no units"""
            "Give all rates, and --time, in one unit of time"

    match chances, failure with
    | [], None when repair.IsSome -> refuse "has a repair rate but no failure rate" "Give both"
    | [], None -> None
    | [], Some rate -> Some(Behaviour.Rates(rate, defaultArg repair 0.0))
    | _ :: _, Some _ -> refuse "has both a probability and a failure rate" "Keep one"
    | (_, down) :: others, None when others |> List.exists (fun (_, other) -> abs (other - down) > 1e-6 * down + 1e-15) ->
        refuse "has two probabilities that disagree" "Keep one reliability, availability or unreliability"
    | _, None -> Some(ofProbability (List.last chances))

let private cost (file: string) (owner: string) (record: Record) : float option =
    number file owner (Role.HalvingCost, "halving cost", "a cost above 0") record

let private locate (file: string) (record: Record) : Location option =
    Some { File = file; Line = Some record.Line; Column = None }

/// `hint` ends the remedy for a link without a reliability.
let link
    (file: string)
    (options: ReadOptions)
    (hint: string)
    (first: string, second: string)
    (record: Record)
    : Link * Location option =
    let owner = $"the link {first} - {second}"

    let missing () =
        let remedy = $"Give it one, or use --reliability for all the links that have none{hint}"
        Refuse.atLine file record.Line (Fault.Malformed($"{owner} has no reliability", remedy))

    { From = first
      To = second
      Behaviour = behaviour file owner record |> Option.orElse options.Links |> Option.defaultWith missing
      Name = text Role.Name record
      HalvingCost = cost file owner record },
    locate file record

let node (file: string) (id: string) (record: Record) : Node * Location option =
    { Id = id
      Label = text Role.Label record |> Option.orElse (text Role.Name record)
      Behaviour = behaviour file $"the node {id}" record
      HalvingCost = cost file $"the node {id}" record
      Position =
        [ Role.East; Role.North ]
        |> List.map (fun own -> text own record |> Option.bind Numeral.tryParse)
        |> fun both -> Option.map2 (fun x y -> x, y) both[0] both[1] },
    locate file record

/// The record of a table's row.
let ofRow (headings: string[]) : Row -> Record =
    let roles =
        [ for column, heading in Array.indexed headings do
              for own in Option.toList (role (Cell.key heading)) -> column, own ]

    fun row ->
        { Line = row.Line
          Values =
            [ for column, own in roles ->
                  own, { Text = Table.cell column row; Heading = headings[column]; Line = row.Line } ] }

/// The record of a list of attributes.
let ofCells (line: int) (cells: Cell seq) : Record =
    { Line = line
      Values =
        [ for cell in cells do
              match Cell.key cell.Heading with
              | "x"
              | "longitude"
              | "lon" -> Role.East, cell
              | "y"
              | "latitude"
              | "lat" -> Role.North, cell
              | key -> yield! [ for own in Option.toList (role key) -> own, cell ] ] }
