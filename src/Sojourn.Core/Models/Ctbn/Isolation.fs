/// Steady-state measures by node isolation (Sturlaugson and Sheppard, Algorithm 3), with exact flows in place of sample
/// paths. One pass down the families gives the values, and one pass back, with each family's potentials, every
/// derivative. It is an approximation, whose bias is not bounded.
module internal Sojourn.Core.Ctbns.Isolation

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// What one family adds to a steady-state mean.
[<NoEquality; NoComparison>]
type Reading =
    /// The step of a reward rate in each state.
    | InStates of int[]
    /// Whether each transition counts.
    | OnMoves of bool[]

/// A sum of readings, each with its family.
type Quantity = (int * Reading) list

[<NoEquality; NoComparison>]
type Scheme =
    {
        /// The ancestors that it tried to keep.
        Slow: int[] list
        Families: Family[]
        Subnetworks: Subnetwork[]
        /// By family, what later families take from it.
        Outputs: Projection[][]
        SlotCount: int
        Quantities: Map<SteadyMean, Quantity>
    }

/// One family at some rates.
[<NoEquality; NoComparison>]
type Solution =
    {
        Rates: float[]
        Equilibrium: Equilibrium
        Flows: float[]
        /// By output, the shares of its states and its rates.
        Isolated: (float[] * float[])[]
        /// The token that its potentials obey. A later call with another cannot use it.
        Cancellation: System.Threading.CancellationToken
    }

/// By family, its solutions so far, the latest first. A family is solved again only for rates that it has not had.
[<NoEquality; NoComparison>]
type Kept = { Solutions: Solution list[]; Solved: int }

let private readings
    (instance: Instance)
    (subnetworks: Subnetwork[])
    (holders: int[])
    (pieces: Piece[])
    : Map<SteadyMean, Quantity> =
    let states = Array.zeroCreate<int> instance.Bound.Ctbn.Nodes.Length
    let byPiece = Dictionary<Piece, int * int[]>(HashIdentity.Reference)

    for piece, family in Array.zip pieces holders do
        let step (combination: int[]) =
            (subnetworks[family].Nodes, combination) ||> Array.iter2 (fun node state -> states[node] <- state)

            if isNull piece.Steps then
                int (Term.evaluate states piece.Term)
            else
                piece.Steps[Piece.index piece states]

        byPiece[piece] <- family, Array.map step subnetworks[family].States

    Map
        [ for piece in Option.toList instance.Down do
              let family, down = byPiece[piece]
              let chain = subnetworks[family].Prepared.Chain

              let fails =
                  [| for state in 0 .. chain.States - 1 do
                         for transition in chain.Offset[state] .. chain.Offset[state + 1] - 1 ->
                             down[state] < down[chain.Target[transition]] |]

              SteadyMean.Up, [ (family, InStates(down |> Array.map (fun step -> 1 - step))) ]
              SteadyMean.Down, [ (family, InStates down) ]
              SteadyMean.Failures, [ (family, OnMoves fails) ]
          for name, rewardPieces in instance.Rewards do
              SteadyMean.Reward name, [ for piece in rewardPieces -> fst byPiece[piece], InStates(snd byPiece[piece]) ] ]

/// All that does not depend on the parameters' values, once the `slow` ancestors are chosen.
let prepare (control: Control) (together: float, slow: int[] list) (groups: int[] list) (instance: Instance) : Scheme =
    let ctbn, pieces =
        instance.Bound.Ctbn, Array.concat (Option.toArray instance.Down :: List.map snd instance.Rewards)

    for piece in pieces do
        if
            isNull piece.Steps
            && (instance.Down |> Option.forall (fun down -> not (obj.ReferenceEquals(down, piece))))
        then
            Fault.LimitReached(
                $"one term of a reward reads {piece.Nodes.Length} nodes, too many to isolate",
                $"Use {OptionName.Method} sampling"
            )
            |> Refuse.because

    let families, holders = Families.plan (together, slow) groups (pieces |> Array.map _.Nodes) ctbn
    let subnetworks, outputs = List<Subnetwork>(), families |> Array.map (fun _ -> List<Projection>())
    let slots, transitions = ref instance.Values.Length, ref 0L

    let input (source: Source) =
        outputs[source.Family]
        |> Seq.tryFind (fun projection -> projection.Nodes = source.Nodes)
        |> Option.defaultWith (fun () ->
            let made = Subnetwork.project slots.Value source.Nodes subnetworks[source.Family]
            slots.Value <- slots.Value + made.Chain.Moves
            outputs[source.Family].Add made
            made)

    for index, family in Array.indexed families do
        Control.report "Isolating" (float index / float families.Length) control
        subnetworks.Add(Subnetwork.create control instance family (Array.map input family.Sources))
        transitions.Value <- transitions.Value + int64 subnetworks[index].Prepared.Chain.Moves

        if transitions.Value > 30_000_000L then
            Refuse.because (
                Fault.LimitReached(
                    "the families together are too large to isolate",
                    $"Use {OptionName.Method} sampling"
                )
            )

    { Slow = slow
      Families = families
      Subnetworks = subnetworks.ToArray()
      Outputs = outputs |> Array.map _.ToArray()
      SlotCount = slots.Value
      Quantities = readings instance (subnetworks.ToArray()) holders pieces }

let nothingKept (scheme: Scheme) : Kept =
    { Solutions = Array.create scheme.Families.Length []; Solved = 0 }

/// The cancellation token for a family. A small one is solved too soon to need one.
let private tokenFor (control: Control) (subnetwork: Subnetwork) : System.Threading.CancellationToken =
    if subnetwork.States.Length > 500 then
        control.Cancellation
    else
        System.Threading.CancellationToken.None

/// A family's exact steady state. A solution outlives the call, so it holds on to nothing of the caller's control but
/// the token.
let exactly (options: SolverOptions) (scheme: Scheme) (family: int) (rates: float[]) : Equilibrium * float[] =
    let subnetwork = scheme.Subnetworks[family]

    let probes =
        [ for KeyValue(_, quantity) in scheme.Quantities do
              match quantity with
              | [ holder, InStates steps ] when holder = family ->
                  steps |> Array.map (fun step -> if step = Tape.Zero then 0.0 else 1.0)
              | _ -> ()
          for output in scheme.Outputs[family] do
              if output.States.Length <= 8 then
                  for outputState in 0 .. output.States.Length - 1 do
                      output.StateOf |> Array.map (fun state -> if state = outputState then 1.0 else 0.0) ]

    let control = Control.withCancellation (tokenFor options.Control subnetwork) Control.defaults
    let found = Equilibrium.solve { options with Control = control } probes rates subnetwork.Prepared
    found, Subnetwork.flows found.Distribution rates subnetwork

/// The pass down. `solve family rates` gives a family's steady state and flows.
let descend
    (control: Control)
    (solve: int -> float[] -> Equilibrium * float[])
    (values: float[])
    (scheme: Scheme)
    (kept: Kept)
    : Kept =
    let slots = Array.append values (Array.zeroCreate (scheme.SlotCount - values.Length))
    let transitions = scheme.Subnetworks |> Array.sumBy (fun subnetwork -> 100 + subnetwork.Prepared.Chain.Moves)
    let room, solved = System.Math.Clamp(2_000_000 / transitions, 1, 128), ref kept.Solved

    let fresh (family: int) (rates: float[]) =
        Control.report "Solving families" (float family / float scheme.Families.Length) control
        let equilibrium, flows = solve family rates
        let isolated = scheme.Outputs[family] |> Array.map (Subnetwork.isolate (equilibrium.Distribution, flows))
        solved.Value <- solved.Value + 1

        if isolated |> Array.exists (fst >> Array.exists (fun mass -> not (mass > 1e-280))) then
            Refuse.because (
                Fault.LimitReached(
                    "a joint state of some nodes is too rare to isolate them",
                    "Use another method, or more transitions"
                )
            )

        { Rates = rates
          Equilibrium = equilibrium
          Flows = flows
          Isolated = isolated
          Cancellation = tokenFor control scheme.Subnetworks[family] }

    let visit (family: int) (earlier: Solution list) =
        let rates = scheme.Subnetworks[family].Slots |> Array.map (Array.get slots)

        let same, others =
            earlier
            |> List.partition (fun cached ->
                cached.Rates = rates && cached.Cancellation = tokenFor control scheme.Subnetworks[family])

        let solution = List.tryHead same |> Option.defaultWith (fun () -> fresh family rates)

        for output, (_, isolatedRates) in Array.zip scheme.Outputs[family] solution.Isolated do
            Array.blit isolatedRates 0 slots output.FirstSlot isolatedRates.Length

        List.truncate room (solution :: others)

    let solutions = Array.mapi visit kept.Solutions
    { Solutions = solutions; Solved = solved.Value }

/// The adjoint of `Subnetwork.isolate`: adds to `reward` and `earned` what the derivatives by an output's rates imply
/// for the family's states and transitions.
let private throughOutput
    (chain: Sparse)
    (output: Projection, masses: float[], rates: float[])
    (adjoint: Adjoint)
    (reward: float[], earned: float[])
    : unit =
    let slope (transition: int) =
        adjoint.Slope[output.FirstSlot + transition]

    let byMass =
        Array.init masses.Length (fun state ->
            Seq.sum (
                seq {
                    for transition in output.Chain.Offset[state] .. output.Chain.Offset[state + 1] - 1 ->
                        slope transition * rates[transition]
                }
            ))

    for state in 0 .. chain.States - 1 do
        let mass = masses[output.StateOf[state]]
        reward[state] <- reward[state] - byMass[output.StateOf[state]] / mass

        for transition in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
            if output.MoveOf[transition] >= 0 then
                earned[transition] <- earned[transition] + slope output.MoveOf[transition] / mass

/// The backward pass through one family, from its readings and from the derivatives by its outputs' rates. `adjoint` is
/// by slot. Gives the family's part of the outcome's `GradientErrorBound`.
let private ascend
    (values: float[])
    (scheme: Scheme)
    (family: int, solution: Solution)
    (readings: Reading list)
    (adjoint: Adjoint)
    : float =
    let subnetwork, distribution = scheme.Subnetworks[family], solution.Equilibrium.Distribution
    let chain = subnetwork.Prepared.Chain
    // What the quantity gains by a unit of time in each state, and by each firing of a transition.
    let reward, earned = Array.zeroCreate<float> chain.States, Array.zeroCreate<float> chain.Moves

    for reading in readings do
        match reading with
        | InStates steps ->
            for state in 0 .. chain.States - 1 do
                reward[state] <- reward[state] + values[steps[state]]
                Tape.credit steps[state] distribution[state] solution.Equilibrium.Error adjoint
        | OnMoves counts ->
            counts
            |> Array.iteri (fun transition isCounted ->
                if isCounted then earned[transition] <- earned[transition] + 1.0)

    for output, (masses, rates) in Array.zip scheme.Outputs[family] solution.Isolated do
        throughOutput chain (output, masses, rates) adjoint (reward, earned)

    let mutable size = Vectors.size distribution reward

    for state in 0 .. chain.States - 1 do
        for transition in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
            reward[state] <- reward[state] + earned[transition] * solution.Rates[chain.Rate[transition]]
            size <- size + abs earned[transition] * solution.Flows[transition]

    if size > 0.0 || Array.exists ((<>) 0.0) reward then
        let mean = Vectors.dot distribution reward
        let potentials = solution.Equilibrium.Potentials (reward |> Array.map (fun rate -> rate - mean)) size

        for state in 0 .. chain.States - 1 do
            for transition in chain.Offset[state] .. chain.Offset[state + 1] - 1 do
                let slot = subnetwork.Slots[chain.Rate[transition]]
                // A derivative that was rounded to zero still gets its share of the gradient's error bound.
                adjoint.Noise[slot] <- max adjoint.Noise[slot] 1e-300
                Tape.credit slot (distribution[state] * earned[transition]) potentials.Error adjoint

                Tape.credit
                    slot
                    (distribution[state] * potentials.Rise(chain, state, transition))
                    potentials.Error
                    adjoint

        potentials.Error * size
    else
        0.0

/// A quantity at the rates of the last pass down.
let mean
    (control: Control)
    (withGradient: bool)
    (values: float[])
    (scheme: Scheme, kept: Kept)
    (quantity: Quantity)
    : Outcome =
    let terms =
        [ for family, reading in quantity do
              let solution = kept.Solutions[family].Head

              match reading with
              | InStates steps -> Vectors.dot solution.Equilibrium.Distribution (Array.map (Array.get values) steps)
              | OnMoves counts ->
                  Seq.sum (Seq.map2 (fun isCounted flow -> if isCounted then flow else 0.0) counts solution.Flows) ]

    let gradient () =
        let adjoint, byFamily = Tape.adjoint scheme.SlotCount, quantity |> List.groupBy fst |> Map

        let gradientError =
            [ for family in scheme.Families.Length - 1 .. -1 .. 0 do
                  Control.check control

                  ascend
                      values
                      scheme
                      (family, kept.Solutions[family].Head)
                      (defaultArg (byFamily.TryFind family) [] |> List.map snd)
                      adjoint ]

        { Slope = adjoint.Slope[.. values.Length - 1]
          Noise = adjoint.Noise[.. values.Length - 1] },
        List.sum gradientError

    let slopes = if withGradient then Some(gradient ()) else None

    { Value = List.sum terms
      Error =
        List.sumBy abs terms
        * (kept.Solutions |> Array.sumBy (fun solutions -> solutions.Head.Equilibrium.Error))
      Adjoint = Option.map fst slopes
      GradientErrorBound = slopes |> Option.fold (fun _ (_, gradientError) -> gradientError) 0.0
      Proof = Proof.Estimated
      Solvers = [] }

/// The function from a steady-state measure's name to its outcome; none for a ratio to a failure frequency of zero.
let measures
    (control: Control)
    (withGradient: bool)
    (values: float[])
    (scheme: Scheme, kept: Kept)
    : string -> Outcome option =
    let direct =
        scheme.Quantities
        |> Map.map (fun _ quantity -> lazy (mean control withGradient values (scheme, kept) quantity))

    // Of two opposite probabilities, the smaller keeps more digits in its derivatives.
    let share (wanted: SteadyMean) (opposite: SteadyMean) =
        if (mean control false values (scheme, kept) scheme.Quantities[opposite]).Value < 0.5 then
            Outcome.combine (1.0 - direct[opposite].Value.Value) [ (-1.0, direct[opposite].Value) ]
        else
            direct[wanted].Value

    let meanOf (quantity: SteadyMean) =
        match quantity with
        | SteadyMean.Up -> share quantity SteadyMean.Down
        | SteadyMean.Down -> share quantity SteadyMean.Up
        | _ -> direct[quantity].Value

    Measure.inSteadyState meanOf Outcome.ratio
