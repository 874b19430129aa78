// An importance function that is read off the model: the label "down" and the rewards, with each variable replaced by the chances of its
// values, as if the variables were independent. It sees every way to fail that the label and the gates spell out, however many there
// are. It only guides a sampler, so it may be rough.
namespace Sojourn.Core.RareEvents

open System
open System.Collections.Generic
open Sojourn.Core.Expressions
open Sojourn.Core.Numerics

/// Writes the chances of conditions, and of the values of numeric terms.
[<Sealed>]
type internal TermChances(tape: TapeWriter, writer: FormulaWriter, marginals: Marginal[], home: int[]) =
    /// A numeric term keeps its likeliest values, up to this many. A sum is compared with its threshold on a grid of so many cells.
    static let mostValues, mostCells, usualCells = 32, 64.0, 24.0

    let variables, scratch = VariableChances(writer, marginals, home), Array.copy home
    let ofTruth = Array.init 2 (fun _ -> Dictionary<Term, int> HashIdentity.Reference)
    let ofValues = Dictionary<Term, (float * int)[]> HashIdentity.Reference

    let valueAt (values: int[]) (term: Term) =
        if term.HasParameters then
            tape.Value(Term.record tape values term)
        else
            Term.evaluate values term

    /// The term at each value of its one variable.
    let tabulate (variable: int) (term: Term) =
        Array.init marginals[variable].Count (fun value ->
            scratch[variable] <- marginals[variable].Lowest + value
            valueAt scratch term)

    let rec operandsOf (operator: Operator) (term: Term) =
        match term.Shape with
        | Apply(own, operands) when own = operator && term.Size < 1_000_000 ->
            operands |> List.ofArray |> List.collect (operandsOf operator)
        | _ -> [ term ]

    let merge (pairs: (float * int * int) seq) =
        let weight (_, terms: (float * int * int)[]) =
            terms |> Array.sumBy (fun (_, left, right) -> writer.AtHome left * writer.AtHome right)

        Array.ofSeq pairs
        |> Array.filter (fun (value, _, _) -> Double.IsFinite value)
        |> Array.groupBy (fun (value, _, _) -> float32 value)
        |> Seq.sortByDescending weight
        |> Seq.truncate mostValues
        |> Seq.map (fun (_, terms) ->
            let value, _, _ = terms[0]
            value, writer.Sum(1.0, [ for _, left, right in terms -> 1.0, left, right ]))
        |> Array.ofSeq

    /// From the chances that each of some numbers is at least 0, 1, 2 and so on, those of their sum.
    let rec tailsOfSum (cells: int) (tails: int[] list) : int[] =
        match tails with
        | [] -> [| FormulaNode.One |]
        | [ only ] -> only
        | _ ->
            let halves = List.splitInto 2 tails |> List.map (tailsOfSum cells)
            let left, right = halves[0], halves[1]

            Array.init (min (cells + 1) (left.Length + right.Length - 1)) (fun total ->
                writer.Sum(
                    1.0,
                    [ for part in max 0 (total - right.Length + 1) .. min total (left.Length - 1) ->
                          1.0, left[part], right[total - part] ]
                ))

    /// The chance that a sum of independent numbers, none below 0, reaches `need`, or passes it if `isStrict`.
    let reaches (need: float, isStrict: bool) (numbers: (float * int)[] list) : int =
        let sizes =
            [ for number in numbers do
                  for size, _ in number do
                      if size > 0.0 then size ]

        let least = List.fold min infinity sizes

        let isWhole (size: float) =
            abs (size / least - round (size / least)) < 1e-6

        let isExact = need / least <= mostCells && List.forall isWhole sizes
        let cell = if isExact then least else min (max (need / usualCells) 1e-300) (max need least)

        let cells =
            int (
                if isStrict && isExact then
                    floor (need / cell + 1e-9) + 1.0
                else
                    max 1.0 (ceil (need / cell - 1e-9))
            )

        let tails (number: (float * int)[]) =
            let steps = [ for size, chance in number -> int (min (float cells) (round (size / cell))), chance ]

            Array.init (1 + (steps |> List.fold (fun most (step, _) -> max most step) 0)) (fun least ->
                if least = 0 then
                    FormulaNode.One
                else
                    writer.Any
                        [ for step, chance in steps do
                              if step >= least then chance ])

        if need < 0.0 || (need = 0.0 && not isStrict) then
            FormulaNode.One
        else
            tailsOfSum cells (List.map tails numbers)
            |> Array.tryItem cells
            |> Option.defaultValue FormulaNode.Zero

    member _.Variables: VariableChances = variables
    member _.AtHome(term: Term) : float = valueAt home term

    /// Values of a term, each with its chance.
    member this.Values(term: Term) : (float * int)[] =
        let given (condition: Term) (truth: bool) (branch: Term) =
            [ for value, chance in this.Values branch -> value, chance, this.Chance(condition, truth) ]

        if not (ofValues.ContainsKey term) then
            ofValues[term] <-
                match Term.support [ term ], term.Shape with
                | [| variable |], _ ->
                    let table = tabulate variable term

                    merge
                        [ for value in Array.distinct table ->
                              let beyond values =
                                  if valueAt values term = value then 1.0 else 0.0

                              value, variables.Of(variable, Array.map ((=) value) table, beyond), FormulaNode.One ]
                | [||], _ -> [| valueAt home term, FormulaNode.One |]
                | _ when term.Kind.IsBool -> [| 0.0, this.Chance(term, false); 1.0, this.Chance(term, true) |]
                | _, Apply(Operator.Choose, parts) ->
                    merge (given parts[0] true parts[1] @ given parts[0] false parts[2])
                | _, Apply(operator, parts) ->
                    let apply (values: float list) =
                        Term.apply term.Kind operator [| for value in values -> Term.constant Kind.Real value |]
                        |> Term.evaluate [||]

                    let second = if parts.Length > 1 then this.Values parts[1] else [| 0.0, FormulaNode.One |]

                    merge
                        [ for a, left in this.Values parts[0] do
                              for b, right in second -> apply [ a; b ], left, right ]
                | _ -> [| valueAt home term, FormulaNode.One |]

        ofValues[term]

    /// The chance that `larger` is at least `smaller`, or above it if `isStrict`. In a long sum, only changes for the worse count.
    member private this.Exceeds(larger: Term, smaller: Term, isStrict: bool) : int =
        let signed =
            [ for sign, side in [ 1.0, larger; -1.0, smaller ] do
                  for term in Term.summands side -> sign, term ]

        let floorOf (sign: float, term: Term) =
            if signed.Length > 8 then
                sign * valueAt home term
            else
                this.Values term
                |> Array.fold (fun least (value, _) -> min least (sign * value)) (sign * valueAt home term)

        let floors = List.map floorOf signed

        (signed, floors)
        ||> List.map2 (fun (sign, term) least ->
            [| for value, chance in this.Values term -> max 0.0 (sign * value - least), chance |])
        |> reaches (-(List.sum floors), isStrict)

    member private this.Compound(operator: Operator, parts: Term[], truth: bool) : int =
        let both (first: Term, one: bool) (second: Term, other: bool) =
            writer.All [ this.Chance(first, one); this.Chance(second, other) ]

        let exceeds (first: int, isStrict: bool) =
            if truth then
                this.Exceeds(parts[first], parts[1 - first], isStrict)
            else
                this.Exceeds(parts[1 - first], parts[first], not isStrict)

        let equality (isEqual: bool) =
            let sides = [ this.Exceeds(parts[0], parts[1], not isEqual); this.Exceeds(parts[1], parts[0], not isEqual) ]
            if isEqual then writer.All sides else writer.Any sides

        match operator with
        | Operator.Not -> this.Chance(parts[0], not truth)
        | Operator.And
        | Operator.Or ->
            let chances =
                [ for part in parts do
                      for operand in operandsOf operator part -> this.Chance(operand, truth) ]

            if (operator = Operator.And) = truth then writer.All chances else writer.Any chances
        | Operator.Implies when truth -> writer.Any [ this.Chance(parts[0], false); this.Chance(parts[1], true) ]
        | Operator.Implies -> both (parts[0], true) (parts[1], false)
        | Operator.Choose ->
            writer.Any [ both (parts[0], true) (parts[1], truth); both (parts[0], false) (parts[2], truth) ]
        | Operator.Greater -> exceeds (0, true)
        | Operator.AtLeast -> exceeds (0, false)
        | Operator.Less -> exceeds (1, true)
        | Operator.AtMost -> exceeds (1, false)
        | Operator.Unequal -> equality (not truth)
        | _ -> equality truth

    /// The chance that a condition comes to this truth value.
    member this.Chance(condition: Term, truth: bool) : int =
        let known, wanted = if truth then ofTruth[1], 1.0 else ofTruth[0], 0.0

        let now (values: int[]) =
            if valueAt values condition = wanted then 1.0 else 0.0

        if not (known.ContainsKey condition) then
            known[condition] <-
                match Term.support [ condition ], condition.Shape with
                | [| variable |], _ ->
                    variables.Of(variable, tabulate variable condition |> Array.map ((=) wanted), now)
                | support, Apply(operator, parts) when support.Length > 0 -> this.Compound(operator, parts, truth)
                | support, _ -> writer.Leaf(support, now)

        known[condition]

[<RequireQualifiedAccess>]
module internal Outlook =
    /// Causes of causes are followed so far.
    [<Literal>]
    let private DeepestCause = 4

    /// The chance of each node that several gates or units share, with the outputs if it came true. A product counts such a node once for
    /// each of them, and so gives it far too little weight. Those that have about their due are left out.
    let private sharedNodes (writer: FormulaWriter) (formula: Formula, usual: float[]) : (int * float[])[] =
        [| for node in formula.Shared do
               if writer.AtHome node < 0.5 then
                   let without, given = formula.Forced(node, 0.0), formula.Forced(node, 1.0)

                   let ifSlighted (place: int) (value: float) =
                       if
                           writer.AtHome node * (value - usual[place]) >
                               3.0 * (usual[place] - without[place]) + 1e-6 * usual[place]
                       then
                           value
                       else
                           usual[place]

                   node, Array.mapi ifSlighted given |]

    /// Adds to each output, for each common cause, its chance times what it adds to that output at home. Gives `None` if there is none.
    let private withCauses
        (layout: Layout, home: int[])
        (writer: FormulaWriter, variables: VariableChances)
        (outputs: int[])
        : int[] option =
        let formula, packed = Formula(layout, writer.Nodes, outputs), Layout.pack home layout
        let usual = formula.At packed

        let effect (cause: Causes.Cause) =
            let changed, found = Array.copy home, Array.zeroCreate<float> outputs.Length
            cause |> List.iter (fun (variable, value) -> changed[variable] <- value)
            formula.AtNeighbour(packed, Layout.pack changed layout, 0, found, 0)
            variables.OfCause cause, found

        let effects = Array.append (sharedNodes writer (formula, usual)) (Array.map effect (variables.TakeCauses()))

        let extended (place: int) (output: int) =
            match
                writer.Sum(
                    infinity,
                    [ for chance, found in effects -> found[place] - usual[place], chance, FormulaNode.One ]
                )
            with
            | FormulaNode.Zero -> output
            | added ->
                writer.Sum(
                    (if place = 0 then 1.0 else infinity),
                    [ 1.0, output, FormulaNode.One; 1.0, added, FormulaNode.One ]
                )

        Some(Array.mapi extended outputs) |> Option.filter ((<>) outputs)

    /// The first output is the chance of being down soon. The others are the mean sizes of the rewards' departures from their rates at
    /// home.
    let create (marginals: Marginal[]) (home: uint64[]) (model: OpenModel) : Formula =
        let layout = model.Dynamics.Layout
        let atHome = Layout.unpack home 0 layout
        let writer = FormulaWriter atHome
        let chances = TermChances(model.Tape, writer, marginals, atHome)

        let departure (reward: Sojourn.Core.StateSpaces.Reward) =
            writer.Sum(
                infinity,
                [ for term in Term.summands reward.InState do
                      for value, chance in chances.Values term ->
                          abs (value - chances.AtHome term), chance, FormulaNode.One ]
            )

        let rec deepen (depth: int) (outputs: int[]) =
            match
                if depth < DeepestCause then
                    withCauses (layout, atHome) (writer, chances.Variables) outputs
                else
                    None
            with
            | Some more -> deepen (depth + 1) more
            | None -> outputs

        let outputs = deepen 0 (Array.append [| chances.Chance(model.Down, true) |] (Array.map departure model.Rewards))
        Formula(layout, writer.Nodes, outputs)
