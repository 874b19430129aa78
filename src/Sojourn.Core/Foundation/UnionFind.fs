namespace Sojourn.Core

/// Disjoint sets of the numbers below `count`.
[<Sealed>]
type internal UnionFind(count: int) =
    let parent = Array.init count id

    /// The same member for all of a set.
    member _.Find(item: int) : int =
        let mutable at = item

        while parent[at] <> at do
            parent[at] <- parent[parent[at]]
            at <- parent[at]

        at

    member this.Join(first: int, second: int) : unit =
        parent[this.Find second] <- this.Find first
