// The plan for node isolation: cuts a network into families, from the roots down. It records where a family treats
// dependent sources as independent.
namespace Sojourn.Core.Ctbns

open System.Collections.Generic
open Sojourn.Core

/// Some nodes of an earlier family, isolated as one chain. Two sources of a family may hold the same node, but only with all its
/// ancestors.
type internal Source = { Family: int; Nodes: int[] }

/// Nodes that are solved together, with the isolated chains that drive them. A family without nodes to solve only joins
/// its sources.
type internal Family =
    {
        Subjects: int[]
        Sources: Source[]
        /// Whether two sources share an ancestor, though the family takes them as independent.
        Assumes: bool
    }

[<RequireQualifiedAccess>]
module internal Families =
    /// A family may grow to this many states to include nodes that a later family needs jointly with it, and to half as
    /// many to include its grandparents.
    [<Literal>]
    let Together = 128.0

    /// It may grow to this many states to keep a slow ancestor, and to the larger number to keep one that its sources share.
    [<Literal>]
    let private WithSlow = 1024.0

    [<Literal>]
    let private WithShared = 32_768.0

    let nodes (family: Family) : int[] =
        Array.append (family.Sources |> Array.collect _.Nodes) family.Subjects

    /// The units to solve, parents first: each cycle or group, and each observation after the last unit that it reads.
    /// A unit is its nodes, the nodes that it needs, and the observation's number or -1.
    let private units (groups: int[] list) (observed: int[][]) (ctbn: Ctbn) : (int[] * int[] * int)[] =
        let count, parents = ctbn.Nodes.Length, fun (node: int) -> ctbn.Nodes[node].Parents
        let needed = Digraph.reach count parents (Seq.concat observed)
        let next = Array.init count parents

        for group in List.map (Array.filter (Array.get needed)) groups do
            group
            |> Array.iteri (fun i node -> next[node] <- Array.append next[node] [| group[(i + 1) % group.Length] |])

        let found = Digraph.components count (Array.get next) (Seq.concat observed)
        let place = Array.zeroCreate<int> count
        found |> Array.iteri (fun i members -> members |> Array.iter (fun node -> place[node] <- i))

        let after =
            Array.indexed observed
            |> Array.groupBy (snd >> Array.fold (fun last node -> max last place[node]) -1)
            |> Map

        [| for i in -1 .. found.Length - 1 do
               if i >= 0 then
                   found[i], found[i] |> Array.collect parents |> Array.except found[i], -1

               for index, read in defaultArg (after.TryFind i) [||] do
                   [||], read, index |]

    /// Earlier families that hold the needed nodes, each as many as it can. `homes` are those that hold a node, the
    /// latest first.
    let rec private cover (homes: int list[]) (needed: int[]) : Source list =
        if needed.Length = 0 then
            []
        else
            let best, _ =
                needed
                |> Seq.collect (Array.get homes)
                |> Seq.countBy id
                |> Seq.maxBy (fun (family, held) -> held, family)

            let inside, rest = needed |> Array.partition (fun node -> List.contains best homes[node])
            { Family = best; Nodes = Array.sort inside } :: cover homes rest

    let private bitsOf (nodes: int seq) : bigint =
        nodes |> Seq.fold (fun bits node -> bits ||| (1I <<< node)) 0I

    /// Some nodes and their ancestors, as bits, from those of each node.
    let private lineageOf (lineages: bigint[]) (nodes: int seq) : bigint =
        nodes |> Seq.fold (fun bits node -> bits ||| lineages[node]) 0I

    /// Adds to the sources, within the limit on states, the nodes that a later family needs and the grandparents.
    /// `uses` lists the units that still need each node.
    let private withCompanions
        (together: float, ctbn: Ctbn)
        (families: List<Family>, uses: int list[], lineages: bigint[])
        (subjects: int[], needed: int[])
        (sources: Source list)
        : Source list =
        let lineage, taken = lineageOf lineages needed, HashSet needed
        let size = ref (Checked.combinations ctbn (Array.append subjects needed))

        let offered (isWanted: int -> bool) =
            [ for source in sources do
                  for node in nodes families[source.Family] do
                      if isWanted node then source.Family, node ]

        let take (limit: float) (_: int, node: int) =
            let fits = size.Value * float (Checked.size ctbn node) <= limit && taken.Add node
            if fits then size.Value <- size.Value * float (Checked.size ctbn node)
            fits

        let neededLater =
            offered (fun node -> not uses[node].IsEmpty && lineages[node] &&& lineage <> 0I)
            |> List.sortBy (fun (_, node) -> uses[node].Head)
            |> List.filter (take together)

        // Parents that are solved with their parents keep more of their autocorrelation.
        let grandparents = HashSet(needed |> Array.collect (fun node -> ctbn.Nodes[node].Parents))
        let chosen = neededLater @ List.filter (take (together / 2.0)) (offered grandparents.Contains)

        [ for source in sources ->
              let more =
                  [| for family, node in chosen do
                         if family = source.Family then node |]

              { source with Nodes = Array.append source.Nodes more |> Array.sort } ]

    /// Adds some slow or shared ancestors to each source that descends from them and whose family has them. `ancestors` hold, by node,
    /// those that it is the first node of, each with its rank.
    let private conditioned
        (ctbn: Ctbn, ancestors: (int * int[]) list[])
        (families: List<Family>, lineages: bigint[])
        (subjects: int[])
        (given: Source list)
        : Source list =
        let offers (group: int[]) (source: Source) =
            Array.forall (fun node -> Array.contains node (nodes families[source.Family])) group
            && bitsOf group &&& lineageOf lineages source.Nodes = bitsOf group

        let add (sources: Source list, kept: int[]) (group: int[], isShared: bool) =
            let grown =
                [ for source in sources ->
                      if offers group source then
                          { source with Nodes = Array.append source.Nodes group |> Array.distinct |> Array.sort }
                      else
                          source ]

            let all, more =
                Seq.collect _.Nodes grown |> Seq.append subjects |> Seq.distinct,
                Array.distinct (Array.append kept group)

            let hasParents (source: Source) =
                source.Nodes
                |> Array.forall (fun node ->
                    not (Array.contains node group) || lineages[node] &&& bitsOf source.Nodes = lineages[node])

            if
                Checked.combinations ctbn more <= Conditioning.MostStates
                && Checked.combinations ctbn all <= (if isShared then WithShared else WithSlow)
                && List.forall hasParents grown
            then
                grown, more
            else
                sources, kept

        given
        |> Seq.collect (fun source -> nodes families[source.Family])
        |> Seq.collect (Array.get ancestors)
        |> Seq.distinct
        |> Seq.map (fun (rank, group) -> rank, group, (List.filter (offers group) given).Length)
        |> Seq.filter (fun (_, _, takers) -> takers > 0)
        |> Seq.sortBy (fun (rank, _, takers) -> takers < 2, rank)
        |> Seq.map (fun (_, group, takers) -> group, takers > 1)
        |> Seq.fold add (given, [||])
        |> fst

    /// Whether two sources have an ancestor in common that they do not both hold.
    let private assumesIndependence (lineages: bigint[]) (sources: Source[]) : bool =
        let bits = sources |> Array.map (fun source -> lineageOf lineages source.Nodes, bitsOf source.Nodes)

        bits
        |> Array.mapi (fun i (ours, held) ->
            bits[.. i - 1] |> Array.exists (fun (theirs, also) -> ours &&& theirs <> (held &&& also)))
        |> Array.contains true

    /// The families, and for each observation one that holds all its nodes. With `together` at 1, nothing is carried
    /// along. `slow` are the ancestors to keep, the most wanted first.
    let plan
        (together: float, slow: int[] list)
        (groups: int[] list)
        (observed: int[][])
        (ctbn: Ctbn)
        : Family[] * int[] =
        let all, count = units groups observed ctbn, ctbn.Nodes.Length
        let families, holders = List<Family>(), Array.zeroCreate<int> observed.Length
        let homes, uses = Array.create<int list> count [], Array.create<int list> count []
        let lineages, ancestors = Array.create count 0I, Array.create<(int * int[]) list> count []
        slow |> List.iteri (fun rank group -> ancestors[group[0]] <- (rank, group) :: ancestors[group[0]])

        for i in all.Length - 1 .. -1 .. 0 do
            let _, needed, _ = all[i]
            needed |> Array.iter (fun node -> uses[node] <- i :: uses[node])

        for subjects, needed, observation in all do
            needed |> Array.iter (fun node -> uses[node] <- uses[node].Tail)

            subjects |> Array.iter (fun node -> lineages[node] <- bitsOf subjects ||| lineageOf lineages needed)

            match cover homes needed with
            | [ only ] when observation >= 0 -> holders[observation] <- only.Family
            | found ->
                let sources =
                    (if observation >= 0 then
                         found
                     else
                         withCompanions (together, ctbn) (families, uses, lineages) (subjects, needed) found)
                    |> conditioned (ctbn, ancestors) (families, lineages) subjects
                    |> Array.ofList

                let family = { Subjects = subjects; Sources = sources; Assumes = assumesIndependence lineages sources }

                if observation >= 0 then
                    holders[observation] <- families.Count
                else
                    Array.distinct (nodes family)
                    |> Array.iter (fun node -> homes[node] <- List.truncate 8 (families.Count :: homes[node]))

                families.Add family

        families.ToArray(), holders
