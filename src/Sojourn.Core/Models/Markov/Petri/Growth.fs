/// A quick proof that a net is unbounded, so that the explorer need not run into its limit.
module internal Sojourn.Core.Petri.Growth

open System.Collections.Generic

/// Looks among the first markings for one that covers an ancestor (Karp and Miller, 1969). `fire` gives the enabled
/// transitions and where they lead. `repeats sequence growing` says whether those transitions must stay enabled, with
/// the same effect, while those places grow. Returns the sequence and a place.
let find
    (fire: int[] -> (int * int[]) list)
    (repeats: int list -> int list -> bool)
    (initial: int[])
    : (int list * int) option =
    let seen = HashSet<int[]>([ initial ], Sojourn.Core.Tuples.comparer)
    // Each marking with its ancestors, the latest first, and the transition fired from each.
    let pending = Queue<int[] * (int[] * int) list> [ (initial, []) ]
    let mutable proof = None

    while proof.IsNone && pending.Count > 0 && seen.Count < 500 do
        let marking, history = pending.Dequeue()

        for transition, next in fire marking do
            if proof.IsNone && seen.Add next then
                let path = (marking, transition) :: history
                pending.Enqueue((next, path))

                proof <-
                    List.indexed (List.truncate 50 path)
                    |> List.tryPick (fun (back, (earlier, _)) ->
                        if Array.forall2 (>=) next earlier then
                            let growing =
                                [ for place in 0 .. next.Length - 1 do
                                      if next[place] > earlier[place] then place ]

                            let sequence = List.take (back + 1) path |> List.rev |> List.map snd
                            if repeats sequence growing then Some(sequence, growing.Head) else None
                        else
                            None)

    proof
