/// Arrays of numbers as keys. F#'s own hash reads only an array's first few entries.
module internal Sojourn.Core.Tuples

open System
open System.Collections.Generic

let comparer: IEqualityComparer<int[]> =
    { new IEqualityComparer<int[]> with
        member _.Equals(first, second) =
            ReadOnlySpan(first).SequenceEqual(ReadOnlySpan second)

        member _.GetHashCode(key) =
            let mutable hash = 0UL

            for entry in key do
                hash <- (hash + uint64 entry + 1UL) * 0x9E3779B97F4A7C15UL
                hash <- hash ^^^ (hash >>> 29)

            int hash }

/// Joins the values of equal keys, which stay in the order first met.
let sumBy (add: 'T -> 'T -> 'T) (pairs: (int[] * 'T) seq) : (int[] * 'T) list =
    let sums = OrderedDictionary<int[], 'T>(comparer)

    for key, value in pairs do
        if not (sums.TryAdd(key, value)) then sums[key] <- add sums[key] value

    [ for KeyValue(key, sum) in sums -> key, sum ]
