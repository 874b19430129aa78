// Lumping by symmetry (symmetry reduction). Of the states that differ only in the order of interchangeable parts, the explorer sees one:
// that in which the parts are sorted. The lumped chain gives exactly the measures of the whole.
namespace Sojourn.Core.StateSpaces

open System
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// Sorts the parts of one family within packed states.
[<Sealed>]
type private PartSorter(layout: Layout, family: PartFamily) =
    let fields = Array.concat family.Parts |> Array.map (Array.get layout.Fields)
    let count, size = family.Parts.Length, family.Parts[0].Length

    /// How one part is packed into its key.
    let key = Layout.create [ for field in Array.take size fields -> field.Name, false, field.Low, field.High ]
    let width = key.Words
    let keys, mask = Array.zeroCreate<uint64>(count * width), Array.zeroCreate<uint64> layout.Words

    do
        for field in fields do
            mask[field.Word] <- mask[field.Word] ||| (((1UL <<< field.Bits) - 1UL) <<< field.Shift)

    let read (words: uint64[]) (at: int) =
        Array.Clear keys

        for part in 0 .. count - 1 do
            for i in 0 .. size - 1 do
                let field = &fields[part * size + i]
                let place = part * width + key.Fields[i].Word
                let bits = (words[at + field.Word] >>> field.Shift) &&& ((1UL <<< field.Bits) - 1UL)
                keys[place] <- keys[place] ||| (bits <<< key.Fields[i].Shift)

    let write (words: uint64[]) (at: int) =
        for word in 0 .. mask.Length - 1 do
            words[at + word] <- words[at + word] &&& ~~~mask[word]

        for part in 0 .. count - 1 do
            for i in 0 .. size - 1 do
                let field = &fields[part * size + i]
                let bits = (keys[part * width + key.Fields[i].Word] >>> key.Fields[i].Shift)
                let place = at + field.Word
                words[place] <- words[place] ||| ((bits &&& ((1UL <<< field.Bits) - 1UL)) <<< field.Shift)

    /// Compares the key of a part with that of the one before it.
    let compareBack (part: int) =
        let mutable word = part * width

        while word < (part + 1) * width - 1 && keys[word] = keys[word - width] do
            word <- word + 1

        keys[word].CompareTo keys[word - width]

    /// Whether two states differ in this family.
    member _.Differs(source: uint64[], from: int, words: uint64[], at: int) : bool =
        let mutable changed = 0UL

        for word in 0 .. mask.Length - 1 do
            changed <- changed ||| ((source[from + word] ^^^ words[at + word]) &&& mask[word])

        changed <> 0UL

    /// By insertion, as one transition puts few parts out of place.
    member _.Sort(words: uint64[], at: int) : unit =
        read words at
        let mutable isMoved = false

        for next in 1 .. count - 1 do
            let mutable part = next

            while part > 0 && compareBack part > 0 do
                for word in part * width .. (part + 1) * width - 1 do
                    let held = keys[word]
                    keys[word] <- keys[word - width]
                    keys[word - width] <- held

                part <- part - 1
                isMoved <- true

        if isMoved then write words at

    /// The number of distinct orders of the parts of a sorted state. It is infinite if a float cannot hold it exactly.
    member _.Orders(words: uint64[], at: int) : float =
        read words at
        let mutable orders, run = 1UL, 1UL

        for part in 1 .. count - 1 do
            run <- if compareBack part = 0 then run + 1UL else 1UL

            if orders < (1UL <<< 53) then
                orders <- orders * uint64 (part + 1) / run

        if orders < (1UL <<< 53) then float orders else infinity

/// A model's dynamics, with its interchangeable parts sorted in every state. It belongs to one thread.
[<Sealed>]
type internal LumpedDynamics(tape: TapeWriter, whole: Dynamics, symmetry: Symmetry) =
    let width = whole.Layout.Words
    let sorters = [| for family in Symmetry.innermostFirst symmetry -> PartSorter(whole.Layout, family) |]
    let mutable cells = Array.empty<int>
    let mutable states = 0.0
    let mutable transitions = 0.0

    let distinctTargets (moves: Moves) (first: int) =
        let bits = Numerics.BitOperations.Log2(uint32 (moves.Count - first)) + 2

        if cells.Length < (1 <<< bits) then
            cells <- Array.zeroCreate (1 <<< bits)

        Array.Fill(cells, -1, 0, 1 <<< bits)
        let mutable found = 0

        for move in first .. moves.Count - 1 do
            let target = ReadOnlySpan(moves.Targets, move * width, width)
            let mutable hash = 0UL

            for word in target do
                hash <- (hash ^^^ word ^^^ (hash >>> 29)) * 0x9E3779B97F4A7C15UL

            let mutable cell = int (hash >>> (64 - bits))

            while cells[cell] >= 0
                  && not (target.SequenceEqual(ReadOnlySpan(moves.Targets, cells[cell] * width, width))) do
                cell <- (cell + 1) &&& ((1 <<< bits) - 1)

            if cells[cell] < 0 then found <- found + 1
            cells[cell] <- move

        found

    let expand (isCounted: bool) (words: uint64[]) (at: int) (moves: Moves) =
        let first = moves.Count
        whole.Expand.Invoke(words, at, moves)

        if isCounted then
            let mutable copies = 1.0

            for sorter in sorters do
                copies <- copies * sorter.Orders(words, at)

            states <- states + copies

            if moves.Count > first then
                transitions <- transitions + copies * float (distinctTargets moves first)

        for move in first .. moves.Count - 1 do
            for sorter in sorters do
                if sorter.Differs(words, at, moves.Targets, move * width) then
                    sorter.Sort(moves.Targets, move * width)

    let initial () =
        let sorted (state: uint64[]) =
            let copy = Array.copy state
            sorters |> Array.iter (fun sorter -> sorter.Sort(copy, 0))
            copy

        [ for state, alike in List.groupBy (fst >> sorted) whole.Initial.Value ->
              state, alike |> List.fold (fun sum (_, chance) -> tape.Add(sum, chance)) Tape.Zero ]

    /// If `isCounted`, each state that is expanded adds to `WholeSizes`.
    member _.Dynamics(isCounted: bool) : Dynamics =
        { whole with
            Initial = lazy (initial ())
            Expand = Action<_, _, _>(fun words at moves -> expand isCounted words at moves)
            Outline = None
            Local = lazy None }

    /// The numbers of states and transitions that the counted states stand for, as far as a float holds them exactly.
    member _.WholeSizes: (string * int64) list =
        [ for name, size in [ "states", states; "transitions", transitions ] do
              if size < 9007199254740992.0 then name, int64 size ]

/// What may be taken for interchangeable.
[<RequireQualifiedAccess>]
type internal Likeness =
    | Nothing
    /// Parts that use the same parameters. The lumped chain is right at any values, so derivatives of every order are.
    | SameParameters
    /// Also parts whose own parameters have equal values. That is right for the value and its first derivatives.
    | EqualValues

[<RequireQualifiedAccess>]
module internal Lumping =
    /// A smaller model is solved sooner than it is searched. In a larger one, sorting the parts at every transition takes too long.
    let private isWorthSearching (layout: Layout) : bool =
        layout.Bits > 6 && layout.Fields |> Array.sumBy (fun field -> min 1 field.Bits) <= 1024

    let private pattern (outline: Outline) (conditions: Term list, rewards: Reward list) : Pattern =
        let event (index: int) (own: Pattern) =
            Pattern.Ordered(own :: [ for reward in rewards -> Pattern.Of(Reward.earning index reward) ])

        Pattern.Ordered
            [ outline.Start
              Pattern.Unordered(List.ofArray (Array.mapi event outline.Events))
              Pattern.Ordered(List.map Pattern.Of (conditions @ List.map _.InState rewards)) ]

    /// A symmetry of the model that also keeps these conditions and rewards. Its parameters are tied on the tape, so the rates that are
    /// recorded from now on depend on their mean. A measure is symmetric in them, so each has the derivative by the mean over their number.
    let tryFind
        (control: Control, tape: TapeWriter)
        (likeness: Likeness)
        (conditions: Term list, rewards: Reward list)
        (dynamics: Dynamics)
        : Symmetry option =
        match dynamics.Outline with
        | Some outline when not likeness.IsNothing && isWorthSearching dynamics.Layout ->
            let found =
                pattern outline.Value (conditions, rewards)
                |> PatternGraph.create (dynamics.Layout, tape) likeness.IsEqualValues
                |> Symmetry.tryFind control dynamics.Layout

            found |> Option.iter (_.Ties >> List.iter tape.Tie)
            found
        | _ -> None
