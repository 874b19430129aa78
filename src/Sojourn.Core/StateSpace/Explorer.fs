// Breadth-first exploration of a model's reachable states into a sparse chain. The numbering of the states does not
// depend on the threads.
namespace Sojourn.Core.StateSpaces

open System
open System.Runtime.CompilerServices
open System.Threading.Tasks
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// Numbers packed states in the order met. States of few bits index the table directly; others are hashed.
[<Sealed>]
type internal StateIndex(layout: Layout) =
    /// Fibonacci hashing: 2^64 over the golden ratio.
    [<Literal>]
    let Mixer = 0x9E3779B97F4A7C15UL

    let words = layout.Words
    let mutable states = Array.zeroCreate<uint64>(1024 * words)
    // A state's number plus one.
    let mutable cells = Array.zeroCreate<int> 4096
    let mutable bits = 12
    let mutable count = 0

    member _.States: uint64[] = states
    member _.Count: int = count

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member private _.Home(source: uint64[], at: int) : int =
        if bits >= layout.Bits then
            int source[at]
        elif words = 1 then
            int ((source[at] * Mixer) >>> (64 - bits))
        else
            let mutable hash = 0UL

            for word in 0 .. words - 1 do
                hash <- (hash ^^^ source[at + word]) * 0xBF58476D1CE4E5B9UL
                hash <- hash ^^^ (hash >>> 29)

            int ((hash * Mixer) >>> (64 - bits))

    member private this.MakeRoom(more: int) : unit =
        while (count + more) * words > states.Length do
            Array.Resize(&states, 2 * states.Length)

        if bits < layout.Bits && 2 * (count + more) > cells.Length then
            bits <- Numerics.BitOperations.Log2(uint32 (count + more)) + 3
            if layout.Bits <= min 26 (bits + 6) then bits <- layout.Bits
            cells <- Array.zeroCreate (1 <<< bits)

            for state in 0 .. count - 1 do
                let mutable cell = this.Home(states, state * words)

                while cells[cell] <> 0 do
                    cell <- (cell + 1) &&& (cells.Length - 1)

                cells[cell] <- state + 1

    /// The number of the state that starts at `source[at]`, or -1. It changes nothing, so threads may share it.
    member this.Find(source: uint64[], at: int) : int =
        let state = ReadOnlySpan(source, at, words)
        let mutable cell = this.Home(source, at)

        while cells[cell] <> 0
              && not (state.SequenceEqual(ReadOnlySpan(states, (cells[cell] - 1) * words, words))) do
            cell <- (cell + 1) &&& (cells.Length - 1)

        cells[cell] - 1

    /// Writes the number of each of `length` states to `numbers`.
    member this.Number(batch: uint64[], length: int, numbers: int[]) : unit =
        this.MakeRoom length

        if words = 1 then
            this.NumberWords(batch, length, numbers)
        else
            this.NumberAny(batch, length, numbers)

    /// For states of one word, which nearly all models have.
    member private _.NumberWords(batch: uint64[], length: int, numbers: int[]) : unit =
        let cells, states, direct = cells, states, bits >= layout.Bits
        let factor, shift = if direct then 1UL, 0 else Mixer, 64 - bits

        for i in 0 .. length - 1 do
            numbers[i] <- cells[int ((batch[i] * factor) >>> shift)] - 1

        for i in 0 .. length - 1 do
            if numbers[i] < 0 || not (direct || states[numbers[i]] = batch[i]) then
                let mutable cell = int ((batch[i] * factor) >>> shift)

                while cells[cell] <> 0 && states[cells[cell] - 1] <> batch[i] do
                    cell <- (cell + 1) &&& (cells.Length - 1)

                if cells[cell] = 0 then
                    states[count] <- batch[i]
                    count <- count + 1
                    cells[cell] <- count

                numbers[i] <- cells[cell] - 1

    member private this.NumberAny(batch: uint64[], length: int, numbers: int[]) : unit =
        let cells, states, words, direct = cells, states, words, bits >= layout.Bits

        // Loads that depend on no branch overlap, so guessing the whole batch first hides most cache misses.
        for i in 0 .. length - 1 do
            numbers[i] <- cells[this.Home(batch, i * words)] - 1

        if not direct then
            for i in 0 .. length - 1 do
                let guess = Math.Max(numbers[i], 0) * words
                let mutable differs = 0UL

                for word in 0 .. words - 1 do
                    differs <- differs ||| (states[guess + word] ^^^ batch[i * words + word])

                numbers[i] <- numbers[i] ||| -(if differs <> 0UL then 1 else 0)

        for i in 0 .. length - 1 do
            if numbers[i] < 0 then
                let state = ReadOnlySpan(batch, i * words, words)
                let mutable cell = this.Home(batch, i * words)

                while cells[cell] <> 0
                      && not (state.SequenceEqual(ReadOnlySpan(states, (cells[cell] - 1) * words, words))) do
                    cell <- (cell + 1) &&& (cells.Length - 1)

                if cells[cell] = 0 then
                    state.CopyTo(Span(states, count * words, words))
                    count <- count + 1
                    cells[cell] <- count

                numbers[i] <- cells[cell] - 1

/// The reachable states of a model, breadth first from its initial ones, and its transitions.
[<NoEquality; NoComparison>]
type internal StateSpace =
    {
        Layout: Layout
        Packed: uint64[]
        Chain: Sparse
        /// States, each with the step of its probability.
        Initial: (int * int)[]
        /// The ordered pairs of states with a transition between them, self-loops included.
        Transitions: int64
    }

/// Some states in a row, on their way through the explorer: their transitions are found, then numbered, then written.
[<Sealed>]
type internal StateBatch(words: int) =
    /// The most states, and the transitions with which a batch ends early.
    static let most, crowded = 1024, 65_536

    let moves, ends = Moves words, ResizeArray<int>()
    let mutable numbers = Array.empty<int>
    let mutable first = 0

    member _.First: int = first
    member _.Length: int = ends.Count
    member _.Moves: Moves = moves
    /// Of the transitions' targets.
    member _.Numbers: int[] = numbers

    /// Where the transitions of its i-th state begin.
    member _.Start(i: int) : int = if i = 0 then 0 else ends[i - 1]

    /// Takes states from `start`, and none from `stop` on.
    member _.Expand(dynamics: Dynamics, states: uint64[], start: int, stop: int) : unit =
        first <- start
        moves.Clear()
        ends.Clear()

        while ends.Count < min most (stop - start) && moves.Count <= crowded do
            dynamics.Expand.Invoke(states, (start + ends.Count) * words, moves)
            ends.Add moves.Count

    member _.Number(index: StateIndex) : unit =
        if numbers.Length < moves.Count then
            numbers <- Array.zeroCreate (2 * moves.Count)

        index.Number(moves.Targets, moves.Count, numbers)

/// The one explorer.
[<RequireQualifiedAccess>]
module internal Explorer =
    /// Sorts a row by target, and the transitions to one target by rate, so that like rows add up in like order and share their steps.
    let private sortRow (targets: int[], rates: int[]) (first: int, last: int) : unit =
        Array.Sort(targets, rates, first, last - first)
        let mutable start = first

        for move in first + 1 .. last do
            if move = last || targets[move] <> targets[start] then
                if move - start > 2 then Array.Sort(rates, start, move - start)
                start <- move

    /// Writes the row of a batch's i-th state, adding up transitions to the same state. Returns whether it has a self-loop.
    let private writeRow (tape: TapeWriter) (writer: SparseWriter) (batch: StateBatch) (i: int) : bool =
        let state, targets, rates = batch.First + i, batch.Numbers, batch.Moves.Rates
        let first, last = batch.Start i, batch.Start(i + 1)
        let mutable loops = false
        let mutable seen = 0UL
        let mutable repeats = 0UL

        for move in first .. last - 1 do
            let bit = 1UL <<< int ((uint32 targets[move] * 0x9E3779B1u) >>> 26)
            repeats <- repeats ||| (seen &&& bit)
            seen <- seen ||| bit

        if last - first > 32 then sortRow (targets, rates) (first, last)

        for move in first .. last - 1 do
            let target = targets[move]

            if target = state then
                loops <- true
            elif target >= 0 then
                let mutable rate = rates[move]

                if (repeats >>> int ((uint32 target * 0x9E3779B1u) >>> 26)) &&& 1UL = 1UL then
                    let mutable later = move + 1

                    while later < last && (last - first <= 32 || targets[later] = target) do
                        if targets[later] = target then
                            rate <- tape.Add(rate, rates[later])
                            targets[later] <- -1

                        later <- later + 1

                writer.Add(target, rate)

        loops

    let private requireRoom (mostStates: int) (dynamics: Dynamics) (index: StateIndex) (writer: SparseWriter) : unit =
        let words = dynamics.Layout.Words

        if
            index.Count > mostStates
            || writer.Count > 1_000_000_000
            || int64 index.Count * int64 words > 500_000_000L
        then
            let latest = dynamics.Describe(Layout.unpack index.States ((index.Count - 1) * words) dynamics.Layout)

            let cause =
                $"the model has more than {Numeral.count (int64 (min mostStates index.Count))} states; the last one found is {latest}"

            Refuse.because (
                Fault.LimitReached(cause, $"Bound whatever grows, or raise the limit with {OptionName.MaxStates}")
            )

    /// One batch is numbered while the one before is written and the next is expanded. Only the numbering touches the
    /// index, and only the others the tape, so a second thread changes nothing in the result.
    let explore (control: Control) (mostStates: int) (tape: TapeWriter) (dynamics: Dynamics) : StateSpace =
        dynamics.RequireFinite()
        let index = StateIndex dynamics.Layout
        let writer = SparseWriter 4096
        let numbers = Array.zeroCreate<int> dynamics.Initial.Value.Length
        index.Number(dynamics.Initial.Value |> List.map fst |> Array.concat, numbers.Length, numbers)
        let initial = Array.zip numbers (dynamics.Initial.Value |> List.map snd |> Array.ofList)
        let hasHelper = Control.threads control > 1
        let mutable expanded, numbered = StateBatch dynamics.Layout.Words, StateBatch dynamics.Layout.Words
        let mutable next = 0
        let mutable loops = 0L

        while next < index.Count || expanded.Length > 0 || numbered.Length > 0 do
            let states, known, filled, other = index.States, index.Count, expanded, numbered

            let numbering =
                if hasHelper && filled.Moves.Count > 2048 then
                    Task.Run(fun () -> filled.Number index)
                else
                    filled.Number index
                    Task.CompletedTask

            try
                for i in 0 .. other.Length - 1 do
                    if writeRow tape writer other i then loops <- loops + 1L
                    writer.EndRow()

                other.Expand(dynamics, states, next, known)
            finally
                numbering.GetAwaiter().GetResult()

            requireRoom mostStates dynamics index writer
            Control.check control

            if (next + other.Length) / 16384 > next / 16384 then
                Control.report
                    $"Exploring, {Numeral.count (int64 index.Count)} states"
                    (float next / float index.Count)
                    control

            next <- next + other.Length
            expanded <- other
            numbered <- filled

        { Layout = dynamics.Layout
          Packed = index.States
          Chain = writer.Finish()
          Initial = initial
          Transitions = int64 writer.Count + loops }

    let packed (space: StateSpace) : PackedChain =
        { Variables = space.Layout; PackedStates = space.Packed; Transitions = space.Chain }

    let variables (state: int) (space: StateSpace) : int[] =
        Layout.unpack space.Packed (state * space.Layout.Words) space.Layout

    /// The step that a term comes to in each state. A condition comes to `Tape.One` or `Tape.Zero`.
    let record (tape: TapeWriter) (term: Term) (space: StateSpace) : int[] =
        let memo = Memo(space.Layout, Term.support [ term ], fun values -> ref (Term.record tape values term))
        let steps = Array.zeroCreate<int> space.Chain.States

        for state in 0 .. steps.Length - 1 do
            steps[state] <- memo.At(space.Packed, state * space.Layout.Words).Value

        steps

    /// The step of each state's reward rate: its own, plus each transition's rate times what the transition earns.
    let rewardRates
        (control: Control)
        (tape: TapeWriter)
        (dynamics: Dynamics)
        (reward: Reward)
        (space: StateSpace)
        : int[] =
        let steps = record tape reward.InState space
        let moves = Moves space.Layout.Words

        let amounts =
            Array.init dynamics.Events.Length (fun event ->
                let term = Reward.earning event reward
                Memo(space.Layout, Term.support [ term ], fun values -> ref (Term.record tape values term)))

        if not reward.OnEvents.IsEmpty then
            for state in 0 .. steps.Length - 1 do
                if state % 16384 = 0 then Control.check control
                moves.Clear()
                dynamics.Expand.Invoke(space.Packed, state * space.Layout.Words, moves)

                for move in 0 .. moves.Count - 1 do
                    let amount = amounts[moves.Events[move]].At(space.Packed, state * space.Layout.Words).Value

                    if amount <> Tape.Zero then
                        steps[state] <- tape.Add(steps[state], tape.Multiply(moves.Rates[move], amount))

        steps
