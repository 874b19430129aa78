/// Arrays of numbers as keys. F#'s own hash reads only an array's first few entries.
module internal Sojourn.Core.Tuples

open System
open System.Collections.Generic

let inline private mix (hash: uint64) (entry: uint64) : uint64 =
    let product = (hash + entry + 1UL) * 0x9E3779B97F4A7C15UL
    product ^^^ (product >>> 29)

let comparer: IEqualityComparer<int[]> =
    { new IEqualityComparer<int[]> with
        member _.Equals(first, second) =
            ReadOnlySpan(first).SequenceEqual(ReadOnlySpan second)

        member _.GetHashCode(key) =
            let mutable hash = 0UL

            for entry in key do
                hash <- mix hash (uint64 entry)

            int hash }

/// For packed states.
let wordComparer: IEqualityComparer<uint64[]> =
    { new IEqualityComparer<uint64[]> with
        member _.Equals(first, second) =
            ReadOnlySpan(first).SequenceEqual(ReadOnlySpan second)

        member _.GetHashCode(key) = int (mix (Array.fold mix 0UL key) 0UL) }

/// Joins the values of equal keys, which stay in the order first met.
let sumBy (add: 'T -> 'T -> 'T) (pairs: (int[] * 'T) seq) : (int[] * 'T) list =
    let sums = OrderedDictionary<int[], 'T>(comparer)

    for key, value in pairs do
        if not (sums.TryAdd(key, value)) then sums[key] <- add sums[key] value

    [ for KeyValue(key, sum) in sums -> key, sum ]
