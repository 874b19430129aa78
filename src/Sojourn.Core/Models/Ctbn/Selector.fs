namespace Sojourn.Core.Ctbns

open System
open System.Collections.Generic

/// Finds the first entry that matches the states of some nodes. It is a multi-valued decision diagram, so a node with
/// forty parents and a few entries needs no table over them. A branch is stored as a node's number and then the place
/// that each of its states leads to. A negative place is the bitwise complement of an entry's number.
[<NoEquality; NoComparison>]
type internal Selector = { Root: int; Branches: int[] }

[<RequireQualifiedAccess>]
module internal Selector =
    let inline choose (branches: int[]) (root: int) (states: int[]) : int =
        Sojourn.Core.StateSpaces.LocalRates.choose branches root states

    /// `entries` hold conditions, each a node and its state. `unmatched` refuses states that no entry matches, and
    /// `tooLarge` a diagram of more than some million places.
    let create
        (size: int -> int)
        (unmatched: (int * int) list -> int, tooLarge: unit -> unit)
        (entries: (int * int) list list)
        : Selector =
        let branches, known = List<int>(), Dictionary<string, int>()
        let work = ref 0

        let rec build (path: (int * int) list) (live: (int * (int * int) list) list) =
            match live with
            | [] -> unmatched (List.rev path)
            | (entry, []) :: _ -> ~~~entry
            | (_, (node, _) :: _) :: _ ->
                let key =
                    String.Join(
                        ',',
                        [ for entry, rest in live do
                              ~~~entry
                              yield! List.map fst rest ]
                    )

                work.Value <- work.Value + key.Length
                if work.Value > 100_000_000 then tooLarge ()

                let after (state: int) =
                    [ for entry, rest in live do
                          if rest |> List.forall (fun (tested, wanted) -> tested <> node || wanted = state) then
                              entry, rest |> List.filter (fun (tested, _) -> tested <> node) ]

                if not (known.ContainsKey key) then
                    let next = Array.init (size node) (fun state -> build ((node, state) :: path) (after state))
                    known[key] <- branches.Count
                    branches.Add node
                    branches.AddRange next

                known[key]

        let root = build [] (List.indexed entries)
        { Root = root; Branches = branches.ToArray() }

    /// For each entry that can be chosen, some states that choose it.
    let witnesses (size: int -> int) (selector: Selector) : Map<int, (int * int) list> =
        let seen, found = HashSet<int>(), List<int * (int * int) list>()

        let rec visit (path: (int * int) list) (at: int) =
            if seen.Add at then
                if at < 0 then
                    found.Add((~~~at, List.rev path))
                else
                    let node = selector.Branches[at]

                    for state in 0 .. size node - 1 do
                        visit ((node, state) :: path) selector.Branches[at + 1 + state]

        visit [] selector.Root
        Map found
