namespace Sojourn.Core.RareEvents

open System.Collections.Generic
open Sojourn.Core.StateSpaces

/// Writes the chance that one variable soon has one of some values, as a function of the state. It is 1 if it has one now.
[<Sealed>]
type internal VariableChances(writer: FormulaWriter, marginals: Marginal[], home: int[]) =
    /// Deeper than this, a variable's parents are taken as they are.
    static let deepest = 200

    let known, visiting = Dictionary<int * bool[], int>(HashIdentity.Structural), HashSet<int>()
    let causes, met = List<Causes.Cause>(), HashSet<Causes.Cause>()

    /// Like a gate, it gets there mainly when its parents do something first.
    let isDriven (variable: int) (tables: float[][]) =
        let marginal = marginals[variable]

        let chance (entry: int) =
            tables[entry][home[variable] - marginal.Lowest]

        let usual = chance (LocalRates.choose marginal.Context.Branches marginal.Context.Root home)
        let best = Seq.init tables.Length chance |> Seq.max
        best > 100.0 * usual && (best >= 0.01 || usual = 0.0)

    /// With the parents as they are. `beyond` serves for the values that the marginal does not know.
    let direct (variable: int) (tables: float[][]) (beyond: int[] -> float) =
        let marginal = marginals[variable]

        let branches, root, lowest, count =
            marginal.Context.Branches, marginal.Context.Root, marginal.Lowest, marginal.Count

        let parents, _ = LocalRates.within (fun parent -> seq { 0 .. marginals[parent].Count - 1 }) marginal.Context

        if tables |> Array.forall ((=) tables[0]) then
            let table = tables[0]

            writer.Leaf(
                [| variable |],
                fun values ->
                    if uint (values[variable] - lowest) < uint count then
                        table[values[variable] - lowest]
                    else
                        beyond values
            )
        else
            causes.AddRange(Causes.ofVariable (home, marginals) variable tables |> List.filter met.Add)

            writer.Leaf(
                Array.append [| variable |] parents,
                fun values -> tables[LocalRates.choose branches root values][values[variable]]
            )

    /// Those that the chances written since the last call take as they are.
    member _.TakeCauses() : Causes.Cause[] =
        let taken = causes.ToArray()
        causes.Clear()
        taken

    member this.OfCause(cause: Causes.Cause) : int =
        writer.All
            [ for variable, value in cause ->
                  this.Of(variable, Array.init marginals[variable].Count ((=) value), (fun _ -> 0.0)) ]

    /// The sum over its entries of the chance that the parents choose one, times the chance under it.
    member private this.ThroughParents(variable: int, isWanted: bool[], tables: float[][]) : int =
        let context, places = marginals[variable].Context, Dictionary<int, int>()

        let ofTable (table: float[]) =
            if Array.forall ((=) 0.0) table then
                FormulaNode.Zero
            else
                writer.Leaf([| variable |], fun values -> table[values[variable]])

        let rec ofPlace (at: int) : int =
            if not (places.ContainsKey at) then
                places[at] <-
                    if at < 0 then
                        ofTable (
                            Array.map2 (fun wanted chance -> if wanted then 0.0 else chance) isWanted tables[~~~at]
                        )
                    else
                        let parent = context.Branches[at]

                        let next =
                            Array.init marginals[parent].Count (fun value -> ofPlace context.Branches[at + 1 + value])

                        writer.Sum(
                            1.0,
                            [ for node in Array.distinct next do
                                  if node <> FormulaNode.Zero then
                                      1.0, this.Of(parent, Array.map ((=) node) next, (fun _ -> 0.0)), node ]
                        )

            places[at]

        writer.Any
            [ ofTable (isWanted |> Array.map (fun wanted -> if wanted then 1.0 else 0.0))
              ofPlace context.Root ]

    /// `isWanted` is by the values of the variable's marginal.
    member this.Of(variable: int, isWanted: bool[], beyond: int[] -> float) : int =
        let hasParents = marginals[variable].Context.Root >= 0

        match known.TryGetValue((variable, isWanted)) with
        // Two conditions that agree on the known values may differ beyond them. Those that hold nowhere yet nearly always do.
        | true, node when Array.contains true isWanted -> node
        | _ ->
            let tables = Marginal.toward isWanted marginals[variable]

            if hasParents && isDriven variable tables && visiting.Count < deepest && visiting.Add variable then
                let node = this.ThroughParents(variable, isWanted, tables)
                visiting.Remove variable |> ignore
                known[(variable, isWanted)] <- node
                node
            else
                let node = direct variable tables beyond

                if not (visiting.Contains variable) then
                    known[(variable, isWanted)] <- node

                node
