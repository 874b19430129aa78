namespace Sojourn.Core.Expressions

open System.Collections.Generic

/// The derivatives of one number by the few parameters that it depends on, which are numbered in the order of the tape.
[<Sealed; AllowNullLiteral>]
type internal SparseGradient(indices: int[], slopes: float[]) =
    static member val Zero: SparseGradient = SparseGradient([||], [||])

    member _.Indices: int[] = indices
    member _.Slopes: float[] = slopes

    /// Parameters beyond the end of `total` are left out.
    member _.AddTo(total: float[], factor: float) : unit =
        for i in 0 .. indices.Length - 1 do
            if indices[i] < total.Length then
                total[indices[i]] <- total[indices[i]] + factor * slopes[i]

    static member Sum(terms: struct (float * SparseGradient) seq) : SparseGradient =
        let sums = Dictionary<int, float>()

        for struct (factor, term) in terms do
            if factor <> 0.0 then
                for i in 0 .. term.Indices.Length - 1 do
                    sums[term.Indices[i]] <- sums.GetValueOrDefault term.Indices[i] + factor * term.Slopes[i]

        if sums.Count = 0 then
            SparseGradient.Zero
        else
            SparseGradient(Array.ofSeq sums.Keys, Array.ofSeq sums.Values)

/// Forward-mode differentiation of a tape that is still being written, for a sampler that meets new rates as it goes. The `given`
/// parameters do not follow their definitions.
[<Sealed>]
type internal StepGradients(tape: TapeWriter, given: Map<string, float>) =
    let known = List<SparseGradient>()
    let mutable parameters = 0

    member private _.Extend(last: int) : unit =
        for step in known.Count .. last do
            match tape.Step step with
            | Parameter(name, definition) ->
                let own, follows = SparseGradient([| parameters |], [| 1.0 |]), not (given.ContainsKey name)
                parameters <- parameters + 1
                SparseGradient.Sum [ struct (1.0, own); struct ((if follows then 1.0 else 0.0), known[definition]) ]
            | Binary(operator, a, b) ->
                let struct (left, right) = Arithmetic.partials operator (tape.Value a) (tape.Value b) (tape.Value step)
                SparseGradient.Sum [ struct (left, known[a]); struct (right, known[b]) ]
            | Mean _ -> invalidOp "a mean gives the derivatives of a symmetric measure only"
            | Fixed _
            | Rounded _ -> SparseGradient.Zero
            |> known.Add

    member this.Of(step: int) : SparseGradient =
        if step >= known.Count then this.Extend step
        known[step]
