namespace Sojourn.Core.StateSpaces

/// The rates at which one variable changes by itself, whatever the others are. A decision diagram over those picks an entry. A branch is
/// stored as a variable's number and then the place that each of its values leads to. A negative place is the bitwise complement of
/// an entry's number. Values run from 0.
[<NoEquality; NoComparison>]
type internal LocalRates =
    {
        Root: int
        Branches: int[]
        /// By entry: from, to, and the step of a rate above zero.
        Entries: struct (int * int * int)[][]
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal LocalRates =
    /// For a variable that never changes.
    let still: LocalRates = { Root = ~~~0; Branches = [||]; Entries = [| [||] |] }

    let inline choose (branches: int[]) (root: int) (values: int[]) : int =
        let mutable at = root

        while at >= 0 do
            at <- branches[at + 1 + values[branches[at]]]

        ~~~at

    /// The variables that are tested and the entries that are chosen, when each variable may take the values that `possible` gives.
    let within (possible: int -> int seq) (rates: LocalRates) : int[] * int[] =
        let seen, pending =
            System.Collections.Generic.HashSet [ rates.Root ], System.Collections.Generic.Stack [ rates.Root ]

        while pending.Count > 0 do
            let at = pending.Pop()

            if at >= 0 then
                for value in possible rates.Branches[at] do
                    if seen.Add rates.Branches[at + 1 + value] then
                        pending.Push rates.Branches[at + 1 + value]

        let branches, leaves = Array.ofSeq seen |> Array.partition (fun at -> at >= 0)

        branches |> Array.map (Array.get rates.Branches) |> Array.distinct |> Array.sort,
        Array.sort (Array.map (~~~) leaves)
