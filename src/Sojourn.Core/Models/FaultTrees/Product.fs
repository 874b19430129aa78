// The exact chain of a voting gate over parts that are independent, given some shared triggers. Identical parts are
// lumped by symmetry: a state says only how many of them are in each of their states.
namespace Sojourn.Core.FaultTrees

open System
open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

[<RequireQualifiedAccess>]
module internal Product =
    let private steps (part: Part) : int[] =
        Array.append part.Chain.Rate[.. part.Chain.Moves - 1] (Array.map snd part.Initial)

    /// Equal for parts that are alike at the present values.
    let private fingerprint (tape: TapeWriter) (part: Part) : int[] =
        let bits = steps part |> Array.map (tape.Value >> BitConverter.DoubleToInt64Bits)

        Array.concat
            [ [| part.Chain.States |]
              part.Chain.Offset
              part.Chain.Target[.. part.Chain.Moves - 1]
              Array.map fst part.Initial
              part.Down |> Array.map (fun down -> if down then 1 else 0)
              (if isNull part.Triggered then [||] else part.Triggered)
              bits |> Array.collect (fun word -> [| int word; int (word >>> 32) |]) ]

    /// One part for some that are alike. Each of its rates is the mean of theirs, which by symmetry gives each its
    /// derivative.
    let private lump (building: Building) (alike: Part[]) : Part =
        let tape, first, means = building.Laws.Tape, alike[0], Dictionary<int[], int>(Tuples.comparer)

        let mean (steps: int[]) =
            if not (means.ContainsKey steps) then
                building.Equal.Add steps
                let sum = steps |> Array.fold (fun total step -> tape.Add(total, step)) Tape.Zero

                means[steps] <-
                    if Array.forall ((=) steps[0]) steps then
                        steps[0]
                    else
                        tape.Apply(Operator.Divide, sum, tape.Constant(float steps.Length))

            means[steps]

        let lumped =
            if alike.Length = 1 then
                steps first
            else
                alike |> Array.map steps |> Array.transpose |> Array.map mean

        { first with
            Chain = { first.Chain with Rate = lumped }
            Initial = first.Initial |> Array.mapi (fun i (state, _) -> state, lumped[first.Chain.Moves + i]) }

    /// The parts, those that are alike side by side; and for each, where its run of those starts and ends.
    let private arrange (building: Building) (parts: Part[]) : Part[] * (int * int)[] =
        let classes =
            Linq.Enumerable.GroupBy(parts, Func<_, _>(fingerprint building.Laws.Tape), Tuples.comparer)
            |> Seq.map Array.ofSeq
            |> Array.ofSeq

        let starts = classes |> Array.scan (fun start alike -> start + alike.Length) 0

        classes |> Array.collect (fun alike -> Array.create alike.Length (lump building alike)),
        classes
        |> Array.mapi (fun i alike -> Array.create alike.Length (starts[i], starts[i + 1]))
        |> Array.concat

    /// Puts one part's state in its place among those that are alike, where the others are in ascending order.
    let inline private place (first: int, stop: int) (position: int) (value: int) (state: int[]) : unit =
        let mutable at = position

        while at > first && state[at - 1] > value do
            state[at] <- state[at - 1]
            at <- at - 1

        while at + 1 < stop && state[at + 1] < value do
            state[at] <- state[at + 1]
            at <- at + 1

        state[at] <- value

    /// The parts of a gate, as `arrange` gives them, and the layout of their joint state. The last field is 0 until the
    /// gate stops. It then tells apart the ways of stopping, so that no two transitions of a state need to be added up.
    [<NoEquality; NoComparison>]
    type private Gate =
        { Least: int
          Stops: bool
          Triggers: int[]
          Parts: Part[]
          Runs: (int * int)[]
          Layout: Layout }

    let private downIn (gate: Gate) (states: int[]) : int =
        gate.Parts |> Array.indexed |> Array.sumBy (fun (i, part) -> if part.Down[states[i]] then 1 else 0)

    /// By part, something that is computed once for each run of identical parts.
    let private eachRun (gate: Gate) (make: Part -> 'T) : 'T[] =
        let made = gate.Runs |> Array.mapi (fun i _ -> lazy (make gate.Parts[i]))
        gate.Runs |> Array.map (fun (first, _) -> made[first].Value)

    /// By transition, the trigger whose failure it stands for, or -1.
    let private triggersOf (part: Part) : int[] =
        [| for from in 0 .. part.Chain.States - 1 do
               for transition in part.Chain.Offset[from] .. part.Chain.Offset[from + 1] - 1 ->
                   let changed =
                       if isNull part.Triggered then
                           0
                       else
                           part.Triggered[from] ^^^ part.Triggered[part.Chain.Target[transition]]

                   if changed = 0 then -1 else Numerics.BitOperations.TrailingZeroCount changed |]

    /// Generates the transitions of the gate's chain. Its arrays are scratch space.
    [<Sealed>]
    type private Expander(building: Building, gate: Gate) =
        let tape, count, parts, runs = building.Laws.Tape, gate.Parts.Length, gate.Parts, gate.Runs
        let least, stops, triggers, layout = gate.Least, gate.Stops, gate.Triggers, gate.Layout

        let fields, packed, none =
            layout.Fields, Array.zeroCreate<uint64> layout.Words, Array.zeroCreate<uint64> layout.Words

        let state, next = Array.zeroCreate<int>(count + 1), Array.zeroCreate<int>(count + 1)
        let causes, epsilonStates = eachRun gate triggersOf, eachRun gate (EpsilonStates.states tape.Value)

        let add (transitions: Moves) (down: int) (cause: int) (rate: int) =
            Array.Clear packed

            if stops && down >= least then
                packed[fields[count].Word] <- Layout.encode fields[count] (cause + 1)
            else
                for i in 0 .. count - 1 do
                    let field = &fields[i]
                    packed[field.Word] <- packed[field.Word] ||| (uint64 next[i] <<< field.Shift)

            transitions.Add(packed, 0, none, rate, 0)

        /// Applies a trigger's failure to every part from number `i` on, in each of the ways that it may go.
        let rec strike (transitions: Moves) (trigger: int) (struck: int[]) (i: int) (down: int) (rate: int) =
            if i = count then
                Control.check building.Control

                for position in 0 .. count - 1 do
                    place (fst runs[position], position + 1) position struck[position] next

                add transitions down (count + trigger) rate
            else
                let chain = parts[i].Chain

                for transition in chain.Offset[state[i]] .. chain.Offset[state[i] + 1] - 1 do
                    if causes[i][transition] = trigger then
                        let step = chain.Rate[transition]
                        struck[i] <- chain.Target[transition]

                        strike
                            transitions
                            trigger
                            struck
                            (i + 1)
                            (down + (if parts[i].Down[struck[i]] then 1 else 0))
                            (if step = triggers[trigger] then
                                 rate
                             else
                                 tape.Multiply(rate, tape.Divide(step, triggers[trigger])))

        let struck, multiples =
            Array.zeroCreate<int> count, Array.init (count + 1) (fun times -> tape.Constant(float times))

        member _.Expand(words: uint64[], at: int, transitions: Moves) : unit =
            Control.check building.Control
            let mutable down = 0
            let mutable i = 0
            // A first derivative needs at most one epsilon rate on a path.
            let mutable isEpsilon = false

            for position in 0 .. count - 1 do
                state[position] <- Layout.read fields[position] words at
                if parts[position].Down[state[position]] then down <- down + 1
                isEpsilon <- isEpsilon || epsilonStates[position][state[position]]

            if Layout.read fields[count] words at = 0 then
                while i < count do
                    let part, (first, stop) = parts[i], runs[i]
                    let others = down - (if part.Down[state[i]] then 1 else 0)
                    let mutable same = 1

                    while i + same < stop && state[i + same] = state[i] do
                        same <- same + 1

                    for transition in part.Chain.Offset[state[i]] .. part.Chain.Offset[state[i] + 1] - 1 do
                        if
                            causes[i][transition] < 0
                            && not (isEpsilon && Building.isEpsilonRate (tape.Value part.Chain.Rate[transition]))
                        then
                            let target = part.Chain.Target[transition]
                            Array.Copy(state, next, count)
                            place (first, stop) i target next

                            add
                                transitions
                                (others + (if part.Down[target] then 1 else 0))
                                i
                                (tape.Multiply(part.Chain.Rate[transition], multiples[same]))

                    i <- i + same

                for trigger in 0 .. triggers.Length - 1 do
                    if (parts[0].Triggered[state[0]] >>> trigger) &&& 1 = 0 then
                        strike transitions trigger struck 0 0 triggers[trigger]

    /// The initial states, each with the step of its probability.
    let private initial (building: Building) (gate: Gate) : (uint64[] * int) list =
        let tape, count, parts, runs = building.Laws.Tape, gate.Parts.Length, gate.Parts, gate.Runs

        let sorted (states: int[]) =
            let copy = Array.append states [| 0 |]
            runs |> Array.iteri (fun i (first, stop) -> if i = first then Array.Sort(copy, first, stop - first))
            copy

        let longer (found: (int[] * int) list) (i: int) =
            Control.check building.Control

            if found.Length > max 1000 (building.MostStates / 20) then
                Refuse.because (
                    Fault.LimitReached("the tree can start in too many states", $"Use {OptionName.Method} sampling")
                )

            [ for start, chance in found do
                  for partState, step in parts[i].Initial ->
                      let grown = Array.append start [| partState |]
                      place (fst runs[i], i + 1) i partState grown
                      grown, tape.Multiply(chance, step) ]
            |> List.filter (fun (_, chance) -> tape.Value chance > 0.0)
            |> Tuples.sumBy (fun a b -> tape.Add(a, b))

        List.fold longer [ ([||], Tape.One) ] [ 0 .. count - 1 ]
        |> List.map (fun (states, chance) ->
            (if gate.Stops && downIn gate states >= gate.Least then
                 Array.append (Array.zeroCreate count) [| count + gate.Triggers.Length + 1 |]
             else
                 sorted states),
            chance)
        |> Tuples.sumBy (fun a b -> tape.Add(a, b))
        |> List.map (fun (states, chance) -> Layout.pack states gate.Layout, chance)

    /// The gate fails with `least` parts down, and with `stops` nothing happens after that. `triggers` are the steps of
    /// their rates. Also gives the test of whether a state is down.
    let dynamics
        (building: Building)
        (least: int, stops: bool)
        (triggers: int[])
        (given: Part[])
        : Dynamics * (int[] -> bool) =
        let count, (parts, runs) = given.Length, arrange building given

        let layout =
            Layout.create (
                [ for part in parts -> "", false, 0, part.Chain.States - 1 ]
                @ [ ("", false, 0, count + triggers.Length + 1) ]
            )

        let gate =
            { Least = least
              Stops = stops
              Triggers = triggers
              Parts = parts
              Runs = runs
              Layout = layout }

        let expander = Expander(building, gate)

        { Layout = layout
          Initial = lazy (initial building gate)
          RequireFinite = ignore
          Outline = None
          Local = lazy None
          Expand = Action<_, _, _>(fun words at transitions -> expander.Expand(words, at, transitions))
          Events = [||]
          Describe = fun _ -> ""
          Labels = []
          Rewards = lazy [] },
        fun states -> states[count] > 0 || (not stops && downIn gate states >= least)
