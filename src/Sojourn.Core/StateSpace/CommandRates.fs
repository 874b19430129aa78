/// Reads guarded commands as a CTBN, where they are one: no two modules synchronise, and each branch sets at most one variable.
module internal Sojourn.Core.StateSpaces.CommandRates

open System.Collections.Generic
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// The most joint values of one variable and of those that its branches read, and the most values of any one.
[<Literal>]
let private MostCombinations = 4096.0

[<Literal>]
let private MostValues = 256

/// A branch that sets one variable.
[<NoEquality; NoComparison>]
type private Change = { Guard: Term; Rate: Term; Value: Term }

/// A variable's transitions while the others have these values. `None` if one of them is not valid.
let private tryEntry
    (tape: TapeWriter)
    (variable: int, count: int)
    (changes: Change list)
    (values: int[])
    : struct (int * int * int)[] option =
    let found =
        [| for from in 0 .. count - 1 do
               values[variable] <- from

               for change in changes do
                   let holds = Term.evaluate values change.Guard

                   if holds <> 0.0 then
                       let step, target = Term.record tape values change.Rate, Term.evaluate values change.Value
                       let rate = tape.Value step

                       if
                           not (holds = 1.0 && rate >= 0.0 && rate < infinity && target >= 0.0 && target < float count)
                       then
                           None
                       elif rate > 0.0 && int target <> from then
                           Some(struct (from, int target, step)) |]

    if Array.contains None found then None else Some(Array.choose id found)

let private tryVariable (layout: Layout, tape: TapeWriter) (variable: int) (changes: Change list) : LocalRates option =
    let count (other: int) = layout.Fields[other].High + 1

    let parents =
        Term.support
            [ for change in changes do
                  yield! [ change.Guard; change.Rate; change.Value ] ]
        |> Array.except [ variable ]

    let values, branches = Array.zeroCreate<int> layout.Fields.Length, List<int>()

    let entries, places =
        Dictionary<struct (int * int * int)[], int> HashIdentity.Structural,
        Dictionary<int[], int> Sojourn.Core.Tuples.comparer

    let rec tryPlace (depth: int) : int option =
        if depth = parents.Length then
            tryEntry tape (variable, count variable) changes values
            |> Option.map (fun entry ->
                entries.TryAdd(entry, entries.Count) |> ignore
                ~~~entries[entry])
        else
            let below (value: int) =
                values[parents[depth]] <- value
                tryPlace (depth + 1)

            let next = Array.init (count parents[depth]) below

            if Array.contains None next || Array.forall ((=) next[0]) next then
                next |> Array.tryFind Option.isNone |> Option.defaultValue next[0]
            else
                let branch = Array.append [| parents[depth] |] (Array.choose id next)
                if places.TryAdd(branch, branches.Count) then branches.AddRange branch
                Some places[branch]

    if
        parents |> Array.fold (fun product other -> product * float (count other)) (float (count variable)) >
            MostCombinations
    then
        None
    else
        tryPlace 0
        |> Option.map (fun root ->
            { Root = root
              Branches = branches.ToArray()
              Entries = entries |> Seq.sortBy _.Value |> Seq.map _.Key |> Array.ofSeq })

/// `None` also where a variable does not count from 0, or reads too much.
let tryFind (layout: Layout, tape: TapeWriter) (modules: Command list list) : LocalRates[] option =
    let commands = List.concat modules
    let events = modules |> List.collect (List.map _.Event >> List.distinct)

    if
        (List.distinct events).Length = events.Length
        && layout.Fields |> Array.forall (fun field -> field.Low = 0 && field.High < MostValues)
        && commands |> List.forall (_.Branches >> List.forall (fun (_, updates) -> updates.Length <= 1))
    then
        let changes = Array.create<Change list> layout.Fields.Length []

        for command in List.rev commands do
            for rate, updates in command.Branches do
                for variable, value in updates do
                    changes[variable] <- { Guard = command.Guard; Rate = rate; Value = value } :: changes[variable]

        let found =
            changes
            |> Seq.mapi (tryVariable (layout, tape))
            |> Seq.takeWhile Option.isSome
            |> Seq.choose id
            |> Array.ofSeq

        if found.Length = changes.Length then Some found else None
    else
        None
