/// Directed graphs over the numbers from 0, given as a function from a vertex to those that it points at.
module internal Sojourn.Core.Digraph

open System.Collections.Generic

/// Which of `count` vertices the roots lead to, themselves included.
let reach (count: int) (next: int -> int[]) (roots: int seq) : bool[] =
    let reached = Array.zeroCreate<bool> count
    let pending = Stack<int> roots

    while pending.Count > 0 do
        let vertex = pending.Pop()

        if not reached[vertex] then
            reached[vertex] <- true
            Array.iter pending.Push (next vertex)

    reached

/// The strongly connected components that the roots lead to, each after all that it points at, depth first.
/// Tarjan's algorithm, without recursion.
let components (count: int) (next: int -> int[]) (roots: int seq) : int[][] =
    let low, number = Array.zeroCreate<int> count, Array.zeroCreate<int> count
    let path, pending, found = Stack<int * int[] * int>(), Stack<int>(), List<int[]>()
    let visited = ref 0

    let enter (vertex: int) =
        visited.Value <- visited.Value + 1
        low[vertex] <- visited.Value
        number[vertex] <- visited.Value
        pending.Push vertex
        path.Push((vertex, next vertex, 0))

    let close (head: int) =
        let members = List [ pending.Pop() ]

        while members[members.Count - 1] <> head do
            members.Add(pending.Pop())

        members.ForEach(fun vertex -> low[vertex] <- System.Int32.MaxValue)
        found.Add(Array.sort (members.ToArray()))

    for root in roots do
        if low[root] = 0 then enter root

        while path.Count > 0 do
            let vertex, others, at = path.Pop()

            if at = others.Length then
                if low[vertex] = number[vertex] then close vertex
            elif low[others[at]] = 0 then
                path.Push((vertex, others, at))
                enter others[at]
            else
                low[vertex] <- min low[vertex] low[others[at]]
                path.Push((vertex, others, at + 1))

    found.ToArray()

/// The vertices, each after all that it points at; or those of a cycle.
let order (count: int) (next: int -> int[]) (roots: int seq) : Result<int[], int[]> =
    let found = components count next roots

    match found |> Array.tryFind (fun part -> part.Length > 1 || Array.contains part[0] (next part[0])) with
    | Some cycle -> Error cycle
    | None -> Ok(Array.concat found)
