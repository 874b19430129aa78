/// Chooses the states of a guide's table: mostly those on the likeliest paths to failure, and some that are merely likely.
module internal Sojourn.Core.RareEvents.TableGrowth

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.StateSpaces

/// A table holds this many transitions, or six for each pair of the transitions at home if that is more, up to the larger number.
[<Literal>]
let private UsualMoves = 100_000

[<Literal>]
let private MostMoves = 4_000_000

/// Where the outlook cannot be relied on, the table must find the ways to fail by itself.
[<Literal>]
let private BlindMoves = 1_500_000

/// A transition is scored by its flow times this power of the outlook at its target, for this share of the new rows. The root favours
/// ways to fail that the outlook may underrate.
let private criteria: (float * float) list = [ 1.0, 0.6; 0.5, 0.2; 0.0, 0.2 ]

/// A table with more rows, as they are added.
[<Sealed>]
type private Draft(maker: RowMaker, table: Table) =
    let rows, index = List<Row> table.Rows, StateIndex maker.Model.Dynamics.Layout
    do index.Number(table.Rows |> Array.collect _.State, rows.Count, Array.zeroCreate rows.Count)

    member _.Rows: List<Row> = rows
    member _.Index: StateIndex = index

    /// Whether the state was new. It is then the last row, and is left expanded.
    member _.TryAdd(state: uint64[]) : bool =
        let isNew = index.Find(state, 0) < 0

        if isNew then
            index.Number(state, 1, [| 0 |])
            rows.Add(maker.Make state)

        isNew

/// Best-first search from the transitions that leave the table, for up to `count` rows.
let private search
    (control: Control)
    (aim: Aim, maker: RowMaker)
    (table: Table, draft: Draft)
    (power: float)
    (count: int)
    : unit =
    // The best offers so far, the least first. An offer that is worse than all of them would never be taken.
    let best, pending = PriorityQueue<int, float>(), PriorityQueue<struct (int * int * float), float>()
    let limit, stop = 4 * count, draft.Rows.Count + count
    let mutable least = 1e-280

    let offerAll (least: float) (number: int) (time: float) (next: int[]) =
        let row = draft.Rows[number]
        let weights = Worth.weights row table.Worth
        let mutable bar = least

        for move in 0 .. (if Table.isEnd aim row then -1 else next.Length - 1) do
            if next[move] < 0 then
                let flow, outlook = time * row.Rates[move], Worth.outlook row move weights

                let score =
                    flow
                    * (if power = 1.0 then outlook
                       elif power = 0.0 then 1.0
                       else sqrt outlook)

                if score > bar then
                    pending.Enqueue(struct (number, move, flow), -score)

                    if number < table.Rows.Length then
                        if best.Count < limit then
                            best.Enqueue(0, score)
                        else
                            best.EnqueueDequeue(0, score) |> ignore

                        if best.Count = limit then
                            bar <- (let _, _, lowest = best.TryPeek() in lowest)

        bar

    for number in 0 .. table.Rows.Length - 1 do
        least <- offerAll least number (table.Times[number] + table.LeadTimes[number]) table.Next[number]

    while pending.Count > 0 && draft.Rows.Count < stop do
        Control.check control
        let struct (number, move, flow) = pending.Dequeue()
        maker.Expand draft.Rows[number].State

        if draft.TryAdd(maker.Target move) then
            let added = draft.Rows.Count - 1

            offerAll least added (flow / (draft.Rows[added].Exit + aim.Discount + 1e-300)) (maker.Find draft.Index)
            |> ignore

let private size (table: Table) : int =
    table.Rows |> Array.sumBy (fun row -> 4 + row.Rates.Length)

let rec private grow (control: Control) (aim: Aim, maker: RowMaker) (table: Table) : Table =
    let degree, dynamics = float table.Rows[0].Rates.Length, maker.Model.Dynamics

    let least =
        // Wide states take longer to expand.
        if dynamics.Local.Value.IsNone then BlindMoves / (1 + dynamics.Layout.Words / 4)
        elif aim.Failures && table.Failures = 0.0 then BlindMoves
        else UsualMoves

    let budget = max least (int (min (float MostMoves) (6.0 * degree * degree)))
    let isSimple = table.Rows[0].Rewards.Length = 0 && Array.forall ((=) 0.0) table.LeadTimes
    let isComplete = isSimple && table.Leak <= 1e-6 * table.Failures
    let room = float table.Rows.Length * (float budget / float (size table) - 1.0)
    Control.report "Finding the likeliest ways to fail" (min 1.0 (float (size table) / float budget)) control

    if isComplete || room < 0.1 * float table.Rows.Length then
        table
    else
        let draft, count = Draft(maker, table), min room (float (max 32 (2 * table.Rows.Length)))

        for power, share in criteria do
            // The last criterion takes what the others could not use.
            let wanted =
                if power = 0.0 then
                    int count + table.Rows.Length - draft.Rows.Count
                else
                    int (share * count)

            search control (aim, maker) (table, draft) power (max 1 wanted)

        match Table.trySolve control (aim, maker) table.Worth (draft.Rows.ToArray()) with
        | Some larger when larger.Rows.Length > table.Rows.Length -> grow control (aim, maker) larger
        | _ -> table

let create (control: Control) (aim: Aim) (maker: RowMaker) : Table =
    let alike =
        { OfFailure = 1.0
          OfDownTime = 0.0
          OfTime = 0.0
          OfRewards = Array.create (maker.Outputs - 1) 1.0
          Shortest = Array.create maker.Outputs 1.0
          Longest = 1.0 }

    let starts =
        maker.Model.Dynamics.Initial.Value
        |> List.sortByDescending (snd >> maker.Model.Tape.Value)
        |> List.truncate 16

    List.distinct (maker.Home :: List.map fst starts)
    |> List.map maker.Make
    |> Array.ofList
    |> Table.trySolve control (aim, maker) alike
    |> Option.defaultWith (fun () ->
        Refuse.because (Fault.LimitReached("the rates are too far apart for a float", "Use another method")))
    |> grow control (aim, maker)

/// With these states too, if it can still be solved.
let tryExtend (control: Control) (aim: Aim, maker: RowMaker) (states: uint64[] seq) (table: Table) : Table option =
    let draft = Draft(maker, table)
    states |> Seq.iter (draft.TryAdd >> ignore)

    if draft.Rows.Count > table.Rows.Length then
        Table.trySolve control (aim, maker) table.Worth (draft.Rows.ToArray())
    else
        None
