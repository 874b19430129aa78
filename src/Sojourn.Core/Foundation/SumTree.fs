namespace Sojourn.Core

open System
open System.Numerics
open System.Runtime.CompilerServices

/// Weights that can be changed, and drawn from, in logarithmic time. Every sum is formed afresh, so none drifts.
[<Sealed>]
type internal SumTree(count: int) =
    let leaves = int (BitOperations.RoundUpToPowerOf2(uint32 (max 1 count)))
    let sums = Array.zeroCreate<float>(2 * leaves)

    member _.Total: float = sums[1]

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member _.Set(leaf: int, weight: float) : unit =
        let mutable at = leaves + leaf
        let mutable total = weight
        sums[at] <- total

        while at > 1 do
            total <- total + sums[at ^^^ 1]
            at <- at >>> 1
            sums[at] <- total

    /// The total must be above zero.
    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member _.Draw(generator: Generator) : int =
        let mutable at = 0

        // Rounding may end on a leaf without weight.
        while sums[at] = 0.0 do
            let mutable left = BitConverter.DoubleToInt64Bits(generator.Uniform() * sums[1])
            at <- 1

            // On the bits, as the compiler would make a branch of a comparison.
            while at < leaves do
                let rest = BitConverter.DoubleToInt64Bits(BitConverter.Int64BitsToDouble left - sums[2 * at])
                let isShort = rest >>> 63
                left <- rest ^^^ ((rest ^^^ left) &&& isShort)
                at <- 2 * at + 1 + int isShort

        at - leaves
