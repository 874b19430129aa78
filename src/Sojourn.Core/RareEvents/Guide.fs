namespace Sojourn.Core.RareEvents

open System.Collections.Generic
open Sojourn.Core.StateSpaces

/// A row with the gain that is expected after each of its transitions.
[<NoComparison; ReferenceEquality>]
type internal GuidedRow =
    {
        Row: Row
        /// Its place in the table, where home is 0, or beyond that in a thread's cache.
        Number: int
        /// By transition, the row of the table that it leads to, or -1.
        Next: int[]
        Ahead: float[]
        /// The sum of the rates, each times what is ahead.
        Pull: float
        /// The rate of gain here.
        Gain: float
    }

/// An approximation of the gain to come from any state: a table's solution where it reaches, and the outlook elsewhere. Immutable.
[<NoEquality; NoComparison>]
type internal Guide =
    {
        Aim: Aim
        Table: Table
        Rows: GuidedRow[]
        /// After so many transitions a path is no longer guided, so that a misleading guide cannot keep it from ending.
        Patience: int
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Guide =
    /// `excess` is how much more the state is worth than its outlook says.
    let private guided (table: Table) (number: int, row: Row, next: int[]) (excess: float) : GuidedRow =
        let worth, ahead = table.Worth, Array.zeroCreate<float> next.Length
        let weights = Worth.weights row worth
        let here = Worth.outlook row -1 weights
        let mutable pull = 0.0

        for move in 0 .. next.Length - 1 do
            let target = next[move]

            if target < 0 then
                let there = Worth.outlook row move weights
                ahead[move] <- max 0.0 (there + excess * Worth.carried here there)
            elif target > 0 then
                ahead[move] <-
                    table.Values[target]
                    + (if table.Rows[target].IsDown && not row.IsDown then worth.OfFailure else 0.0)

            pull <- pull + row.Rates[move] * ahead[move]

        { Row = row
          Number = number
          Next = next
          Ahead = ahead
          Pull = pull
          Gain = if number = 0 || row.State.Length = 0 then 0.0 else Worth.rate row worth }

    let private excessOf (table: Table) (number: int) : float =
        if number = 0 then
            0.0
        else
            table.Values[number]
            - Worth.outlook table.Rows[number] -1 (Worth.weights table.Rows[number] table.Worth)

    /// A state outside the table takes the mean excess of its neighbours inside.
    let beyond (guide: Guide) (number: int, row: Row, next: int[]) : GuidedRow =
        let mutable rate = 0.0
        let mutable excess = 0.0

        for move in 0 .. next.Length - 1 do
            if next[move] >= 0 then
                rate <- rate + row.Rates[move]
                excess <- excess + row.Rates[move] * max 0.0 (excessOf guide.Table next[move])

        guided guide.Table (number, row, next) (if rate > 0.0 then excess / rate else 0.0)

    let create (aim: Aim) (table: Table) : Guide =
        let ofRow (number: int) (row: Row) =
            guided
                table
                (number, row, table.Next[number])
                (Table.staying row table.Next[number] * excessOf table number)

        let steps = table.Rows |> Seq.mapi (fun i row -> table.Times[i] * row.Exit * table.Values[i]) |> Seq.sum

        { Aim = aim
          Table = table
          Rows = Array.mapi ofRow table.Rows
          Patience = 300 + (if table.Values[0] > 0.0 then int (min 1e6 (20.0 * steps / table.Values[0])) else 0) }

/// Follows transitions, within the table and beyond it. It belongs to one thread, and what it remembers changes no result.
[<Sealed>]
type internal Navigator(guide: Guide, maker: RowMaker) =
    /// Between paths, it forgets the rows beyond the table once they hold so many transitions.
    static let mostKept = 2_000_000

    let rows, lastPaths, links = List<GuidedRow>(), List<int64>(), Dictionary<int64, GuidedRow>()
    let first = guide.Rows.Length + 1
    let mutable index = StateIndex maker.Model.Dynamics.Layout
    let mutable kept = 0
    let mutable paths = 0L
    let mutable strayed = 0

    let make (number: int) (state: uint64[]) =
        let row = maker.Make state
        Guide.beyond guide (number, row, maker.Find guide.Table.Index)

    let find (source: GuidedRow) (move: int) =
        maker.Expand source.Row.State
        let state, number = maker.Target move, [| 0 |]
        index.Number(state, 1, number)

        if number[0] = rows.Count then
            rows.Add(make (first + rows.Count) state)
            lastPaths.Add 0L
            kept <- kept + 8 + rows[number[0]].Next.Length

        rows[number[0]]

    member _.Home: GuidedRow = guide.Rows[0]

    /// The choice of the initial state.
    member val Start: GuidedRow = make guide.Rows.Length [||]

    /// The transitions of the different states beyond the table that this path has met.
    member _.Strayed: int = strayed

    member _.BeginPath() : unit =
        paths <- paths + 1L
        strayed <- 0

        if kept > mostKept then
            rows.Clear()
            lastPaths.Clear()
            links.Clear()
            index <- StateIndex maker.Model.Dynamics.Layout
            kept <- 0

    member private _.Leave(source: GuidedRow, move: int) : GuidedRow =
        let key = int64 source.Number * 2_654_435_761L + int64 move

        let target =
            match links.TryGetValue key with
            | true, known -> known
            | _ ->
                let found = find source move
                links[key] <- found
                found

        if lastPaths[target.Number - first] <> paths then
            lastPaths[target.Number - first] <- paths
            strayed <- strayed + 8 + target.Next.Length

        target

    member this.Follow(source: GuidedRow, move: int) : GuidedRow =
        if source.Next[move] >= 0 then guide.Rows[source.Next[move]] else this.Leave(source, move)
