namespace Sojourn.Core.RareEvents

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// A model that is too large to explore, at given values of its parameters. It belongs to one thread.
[<NoEquality; NoComparison>]
type internal OpenModel =
    {
        Tape: TapeWriter
        Gradients: StepGradients
        Dynamics: Dynamics
        /// Where the system is down; never, if no measure asks.
        Down: Term
        /// Those that are asked for.
        Rewards: Reward[]
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal OpenModel =
    let describe (state: uint64[]) (model: OpenModel) : string =
        let name = model.Dynamics.Describe(Layout.unpack state 0 model.Dynamics.Layout)
        if name.Length > 120 then name[..116] + "..." else name

    /// Whether the packed state is down.
    let downTest (model: OpenModel) : uint64[] -> bool =
        let memo =
            Memo(
                model.Dynamics.Layout,
                Term.support [ model.Down ],
                fun values -> ref (Term.evaluate values model.Down)
            )

        fun state ->
            match memo.At(state, 0).Value with
            | 0.0 -> false
            | 1.0 -> true
            | _ ->
                Fault.Malformed(
                    $"the label \"down\" is undefined in {describe state model}",
                    "Look for 0/0, or mod by 0"
                )
                |> Refuse.because

    /// Replaces the moves with those out of a state, and gives the numbers of the ones that change it.
    let expand (state: uint64[]) (moves: Moves) (model: OpenModel) : int[] =
        moves.Clear()
        model.Dynamics.Expand.Invoke(state, 0, moves)
        let changing, targets = List<int> moves.Count, moves.Targets

        for move in 0 .. moves.Count - 1 do
            let target = System.ReadOnlySpan(targets, move * state.Length, state.Length)

            if not (System.MemoryExtensions.SequenceEqual(target, System.ReadOnlySpan state)) then
                changing.Add move

        changing.ToArray()

    let likeliestStart (model: OpenModel) : uint64[] =
        model.Dynamics.Initial.Value |> List.maxBy (snd >> model.Tape.Value) |> fst
