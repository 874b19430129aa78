// Sums of products over a state's variables, which are evaluated at a state and at each of its neighbours. A neighbour costs only the
// part of the formula that its changed variables reach.
namespace Sojourn.Core.RareEvents

open System
open System.Collections.Generic
open System.Numerics
open Sojourn.Core.Numerics

/// `Factor` times the values of two earlier nodes.
[<Struct>]
type internal Product = { Factor: float; Left: int; Right: int }

/// A leaf, which reads the variables, or a sum of products that is cut off at `Most`.
[<Struct; NoEquality; NoComparison>]
type internal FormulaNode = { Read: Func<int[], float>; Support: int[]; Terms: Product[]; Most: float }

[<RequireQualifiedAccess>]
module internal FormulaNode =
    [<Literal>]
    let Zero = 0

    [<Literal>]
    let One = 1

    let inline evaluate (variables: int[]) (values: float[]) (node: inref<FormulaNode>) : float =
        if isNull node.Read then
            let terms = node.Terms
            let mutable sum = 0.0

            for i in 0 .. terms.Length - 1 do
                sum <- sum + terms[i].Factor * values[terms[i].Left] * values[terms[i].Right]

            if sum > node.Most then node.Most else sum
        else
            node.Read.Invoke variables

/// Writes a formula, never the same sum twice, and knows each node's value in the state `home`.
[<Sealed>]
type internal FormulaWriter(home: int[]) =
    let nodes, sums = List<FormulaNode>(), Dictionary<float * Product[], int> HashIdentity.Structural
    let mutable atHome = Array.zeroCreate<float> 64

    let add (node: FormulaNode) =
        if nodes.Count = atHome.Length then
            Array.Resize(&atHome, 2 * atHome.Length)

        atHome[nodes.Count] <- FormulaNode.evaluate home atHome &node
        nodes.Add node
        nodes.Count - 1

    let leaf (support: int[]) (read: int[] -> float) =
        add { Read = Func<_, _> read; Support = support; Terms = [||]; Most = infinity }

    do [ 0.0; 1.0 ] |> List.iter (fun value -> leaf [||] (fun _ -> value) |> ignore)

    member _.Nodes: FormulaNode[] = nodes.ToArray()
    member _.AtHome(node: int) : float = atHome[node]
    member _.Leaf(support: int[], read: int[] -> float) : int = leaf support read

    /// A long sum becomes a tree, so that one changed term costs a few additions.
    member this.Sum(most: float, terms: (float * int * int) seq) : int =
        let kept =
            [| for factor, left, right in terms do
                   if factor > 0.0 && left <> FormulaNode.Zero && right <> FormulaNode.Zero then
                       factor, max left right, min left right |]

        match kept with
        | [||] -> FormulaNode.Zero
        | [| 1.0, only, FormulaNode.One |] -> only
        | _ when kept.Length > 12 ->
            this.Sum(most, [ for some in Array.chunkBySize 6 kept -> 1.0, this.Sum(most, some), FormulaNode.One ])
        | _ ->
            let products = [| for factor, left, right in kept -> { Factor = factor; Left = left; Right = right } |]

            if not (sums.ContainsKey((most, products))) then
                sums[(most, products)] <- add { Read = null; Support = [||]; Terms = products; Most = most }

            sums[(most, products)]

    /// Of chances, and so at most 1.
    member this.Any(chances: int seq) : int =
        this.Sum(1.0, [ for chance in chances -> 1.0, chance, FormulaNode.One ])

    member this.All(chances: int list) : int =
        match List.sort (List.distinct chances) with
        | [] -> FormulaNode.One
        | [ only ] -> only
        | sorted ->
            let halves = List.splitInto 2 sorted |> List.map this.All
            this.Sum(1.0, [ (1.0, halves[0], halves[1]) ])

/// A finished formula. It belongs to one thread.
[<Sealed>]
type internal Formula(layout: Layout, nodes: FormulaNode[], outputs: int[]) =
    let operands (node: int) =
        nodes[node].Terms |> Array.collect (fun term -> [| term.Left; term.Right |])

    let used =
        Sojourn.Core.Digraph.reach nodes.Length operands outputs
        |> Array.indexed
        |> Array.filter snd
        |> Array.map fst

    /// By node, those that use it; and by variable, the leaves that read it.
    let users, readers = Array.create<int list> nodes.Length [], Array.create<int list> layout.Fields.Length []

    do
        for node in used do
            Array.distinct (operands node)
            |> Array.iter (fun operand -> users[operand] <- node :: users[operand])

            Array.distinct nodes[node].Support
            |> Array.iter (fun variable -> readers[variable] <- node :: readers[variable])

    /// Some nodes and all that depend on them, in order.
    let coneOf (roots: int list) =
        let found, pending = HashSet<int>(), Stack<int> roots

        while pending.Count > 0 do
            let node = pending.Pop()
            if found.Add node then List.iter pending.Push users[node]

        Array.sort (Array.ofSeq found)

    let cones = Array.map coneOf readers

    /// The variable that each bit of a packed state belongs to.
    let owners = Array.zeroCreate<int>(64 * layout.Words)
    let variables, changed = Array.zeroCreate<int> layout.Fields.Length, List<int>()
    let values, settled = Array.zeroCreate<float> nodes.Length, Array.zeroCreate<float> nodes.Length

    do
        layout.Fields
        |> Array.iteri (fun i field -> Array.fill owners (64 * field.Word + field.Shift) field.Bits i)

    member private _.Run(some: int[]) : unit =
        for node in some do
            values[node] <- FormulaNode.evaluate variables values &nodes[node]

    /// The nodes that several others use.
    member _.Shared: int[] = used |> Array.filter (fun node -> node > FormulaNode.One && users[node].Length > 1)

    /// The outputs at the last state, if a node had another value.
    member this.Forced(node: int, value: float) : float[] =
        let cone = coneOf users[node]
        values[node] <- value
        this.Run cone
        let found = outputs |> Array.map (Array.get values)
        Array.append [| node |] cone |> Array.iter (fun changed -> values[changed] <- settled[changed])
        found

    member _.Outputs: int = outputs.Length

    /// The nodes that are evaluated when each variable changes in turn.
    member val Size: int = used.Length + Array.sumBy Array.length cones

    /// The outputs at a state, which becomes the one that `AtNeighbour` starts from.
    member this.At(state: uint64[]) : float[] =
        for variable in 0 .. variables.Length - 1 do
            variables[variable] <- Layout.read layout.Fields[variable] state 0

        this.Run used
        Array.blit values 0 settled 0 values.Length
        outputs |> Array.map (Array.get values)

    /// Writes the outputs at the state that starts at `words[at]` to `found`, from `place` on.
    member this.AtNeighbour(state: uint64[], words: uint64[], at: int, found: float[], place: int) : unit =
        changed.Clear()

        for word in 0 .. state.Length - 1 do
            let mutable bits = state[word] ^^^ words[at + word]

            while bits <> 0UL do
                let variable = owners[64 * word + BitOperations.TrailingZeroCount bits]
                let field = &layout.Fields[variable]
                bits <- bits &&& ~~~(((1UL <<< field.Bits) - 1UL) <<< field.Shift)
                variables[variable] <- Layout.read field words at
                changed.Add variable

        for variable in changed do
            this.Run cones[variable]

        for output in 0 .. outputs.Length - 1 do
            found[place + output] <- values[outputs[output]]

        for variable in changed do
            variables[variable] <- Layout.read layout.Fields[variable] state 0

            for node in cones[variable] do
                values[node] <- settled[node]
