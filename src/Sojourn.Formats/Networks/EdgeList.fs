/// A network as a table: a row a link.
module internal Sojourn.Formats.EdgeList

open System
open Sojourn.Core

/// Keys of the two end columns.
let private endKeys: (string * string) list =
    [ "from", "to"
      "source", "target"
      "source", "destination"
      "src", "dst"
      "src", "dest"
      "origin", "destination"
      "node1", "node2"
      "nodea", "nodeb"
      "fromnode", "tonode"
      "fromnodeid", "tonodeid"
      "sourcenode", "targetnode"
      "vertex1", "vertex2"
      "end1", "end2"
      "aend", "zend"
      "aend", "bend"
      "sitea", "siteb"
      "tail", "head" ]

let private namedEnds (keys: string[]) : (int * int) option =
    endKeys
    |> List.tryPick (fun (first, second) ->
        Option.map2 (fun a b -> a, b) (Array.tryFindIndex ((=) first) keys) (Array.tryFindIndex ((=) second) keys))

let private isHeader (keys: string[]) : bool =
    let isValue (key: string) =
        Attributes.role key |> Option.exists (fun role -> not (role.IsName || role.IsLabel))

    (namedEnds keys).IsSome || (keys.Length > 2 && Array.exists isValue keys)

/// The end columns: by name or, where only two columns are left over, those.
let private endColumns (file: string) (header: Row) : int * int =
    let keys = Array.map Cell.key header.Cells

    match namedEnds keys, Array.init keys.Length id |> Array.filter (fun i -> (Attributes.role keys[i]).IsNone) with
    | Some ends, _ -> ends
    | None, [| first; second |] -> first, second
    | None, _ ->
        let cause = $"""none of the columns ({String.Join(", ", header.Cells)}) is known as a link's end"""
        Refuse.atLine file header.Line (Fault.Malformed(cause, "Call two of them 'from' and 'to'"))

/// Signs that a table without a header was not meant as it was read.
let private doubts (table: Table) (links: Link[]) : string list =
    let touches (link: Link) =
        [ link.From; link.To ] |> List.exists (fun id -> id = links[0].From || id = links[0].To)

    let isLow (link: Link) =
        match link.Behaviour with
        | Behaviour.Reliability value -> value < 0.5
        | _ -> false

    [ if links.Length > 1 && not (links |> Seq.skip 1 |> Seq.exists touches) then
          $"{table.File}, line {table.Rows[0].Line}: read as a link that touches no other. If it is a header, call the columns 'from' and 'to'."
      if table.Rows[0].Cells.Length > 2 && Array.forall isLow links then
          $"{table.File} has no header, so its third column was read as reliabilities, though all are below 0.5. "
          + "For probabilities of failure, add the header 'from,to,unreliability'." ]

let private lookAlikes (file: string) (ids: string[]) : string list =
    [ for _, alike in
          ids
          |> Array.groupBy Names.skeleton
          |> Seq.filter (fun (_, alike) -> alike.Length > 1)
          |> Seq.truncate 1 ->
          $"{file}: '{alike[0]}' and '{alike[1]}' differ only in case, spacing, accents or a full stop, and were read as different nodes." ]

/// A row such as "node1,node2" is no header if those are the names of nodes.
let private parse (source: Source) : Table =
    let table = Table.parse isHeader source

    match table.Header with
    | Some header when header.Cells |> Array.forall (Cell.key >> Attributes.role >> Option.isNone) ->
        let bare = Table.parse (fun _ -> false) source
        let first, second = endColumns table.File header

        let isEnd (cell: string) =
            cell = header.Cells[first] || cell = header.Cells[second]

        if
            bare.Rows
            |> Array.exists (fun row ->
                row.Cells <> header.Cells && row.Cells.Length = header.Cells.Length && Array.exists isEnd row.Cells)
        then
            bare
        else
            table
    | _ -> table

let read (options: ReadOptions) (source: Source) : Draft =
    if source.Text.Contains " {'" then
        Refuse.inFile
            source.File
            (Fault.Unsupported(
                "it has NetworkX's attribute dictionaries",
                "Write it with write_edgelist(graph, path, data=['reliability']), or as GML"
            ))

    let table = parse source
    let headings = table.Header |> Option.map _.Cells |> Option.defaultValue [| "from"; "to"; "reliability" |]
    let first, second = table.Header |> Option.map (endColumns table.File) |> Option.defaultValue (0, 1)
    let record = Attributes.ofRow headings
    Table.checkWidth headings.Length table

    let unused =
        [ for column, heading in Array.indexed headings do
              if
                  column <> first && column <> second && heading <> "" && (Attributes.role (Cell.key heading)).IsNone
              then
                  $"'{heading}'" ]
        |> String.concat ", "

    let hasValues =
        headings
        |> Array.exists (
            Cell.key
            >> Attributes.role
            >> Option.exists (fun role -> role.IsReliability || role.IsUnreliability || role.IsFailureRate)
        )

    let overlooked = unused <> "" && not hasValues

    let hint =
        if overlooked then
            $". No column is called 'reliability' or 'unreliability'; there is {unused}"
        else
            ""

    let link (row: Row) =
        let ends = Table.cell first row, Table.cell second row

        if fst ends = "" || snd ends = "" then
            Refuse.atLine
                table.File
                row.Line
                (Fault.BadValue("an end of the link", "", "both its end nodes, or remove the row"))

        // NetworkX writes "{}" after a link without attributes.
        Attributes.link
            table.File
            options
            hint
            ends
            (record (
                if table.Header.IsNone && Table.cell 2 row = "{}" then
                    { row with Cells = row.Cells[..1] }
                else
                    row
            ))

    let links = Array.map link table.Rows
    let ids = links |> Array.collect (fun (link, _) -> [| link.From; link.To |]) |> Array.distinct

    { File = table.File
      Nodes = ids |> Array.map (fun id -> Node.create id, None)
      Links = links
      Warnings =
        [ yield! table.Warnings
          yield! lookAlikes table.File ids
          if table.Header.IsNone && links.Length > 0 then
              yield! doubts table (Array.map fst links)
          if overlooked then
              $"{table.File}: every link has the default reliability; nothing was read from {unused}." ] }
