module Sojourn.Properties.BayesNetworks

open System
open FsCheck.FSharp
open Sojourn.Core
open Sojourn.Core.Bayes
open Sojourn.Core.Metamodels
open Sojourn.Formats

let private get result = SojournError.orRaise result
let private control = Control.defaults
let private randoms = Gen.choose (0, 1_000_000) |> Arb.fromGen

/// Six nodes with awkward names, parents among the earlier ones, and some zeros.
let private networkOf (random: Random) =
    let sizes = Array.init 6 (fun _ -> random.Next(2, 4))

    [ for node in 0..5 ->
          let parents =
              [ for other in 0 .. node - 1 do
                    if random.Next 2 = 0 then other ]

          let row _ =
              let weights = List.init sizes[node] (fun state -> float (random.Next 4 + (if state = 0 then 1 else 0)))
              weights |> List.map (fun own -> own / List.sum weights)

          BayesNode.create
              $"n {node}"
              [ for state in 0 .. sizes[node] - 1 -> $"<{state}" ]
              [ for other in parents -> $"n {other}" ]
              (List.collect row [ 1 .. parents |> List.fold (fun all other -> all * sizes[other]) 1 ]) ]

let private worlds (nodes: BayesNode list) =
    let extend (all: (Map<string, int> * float) list) (node: BayesNode) =
        [ for states, chance in all do
              let row =
                  node.Parents
                  |> List.fold
                      (fun own name ->
                          own * (nodes |> List.find (fun other -> other.Name = name)).States.Length + states[name])
                      0

              for state in 0 .. node.States.Length - 1 ->
                  states.Add(node.Name, state), chance * node.Table[row * node.States.Length + state] ]

    List.fold extend [ (Map.empty, 1.0) ] nodes

let private agrees (method: Method) (isNear: float -> Estimate -> bool) (seed: int) =
    let random = Random seed
    let nodes = networkOf random
    let given, a = [ for _ in 1 .. random.Next 4 -> $"n {random.Next 6}", random.Next 2 ], random.Next 6
    let first, second = $"n {a}", $"n {(a + random.Next(1, 6)) % 6}"

    let met =
        worlds nodes
        |> List.filter (fun (states, _) -> given |> List.forall (fun (name, state) -> states[name] = state))

    let chance holds =
        met |> List.filter (fst >> holds) |> List.sumBy snd

    let request =
        { Request.whatIf [ first; $"{first},{second}" ] [ for name, state in given -> $"{name}=<{state}" ] with
            Method = method
            Effort = Effort.Samples 20_000L }

    match Analysis.run request (Model.Bayes(get (BayesNetwork.create nodes))) with
    | Error _ -> List.sumBy snd met = 0.0
    | Ok answer ->
        isNear (List.sumBy snd met) answer["evidence"].Estimate
        && isNear (chance (fun own -> own[first] = 1) / List.sumBy snd met) answer[$"{first}=<1"].Estimate
        && isNear
            (chance (fun own -> own[first] = 1 && own[second] = 0) / List.sumBy snd met)
            answer[$"{first},{second}=<1,<0"].Estimate

[<Seeded>]
let ``inference equals enumeration`` () =
    Prop.forAll randoms (agrees Method.Auto (fun wanted got -> abs (got.Value - wanted) < 1e-12))

/// Five standard errors on 120 numbers fail once in 14,000 runs.
[<Seeded(MaxTest = 40)>]
let ``sampling agrees with enumeration`` () =
    Prop.forAll randoms (agrees Method.Sampling (fun wanted got -> abs (got.Value - wanted) <= 5.0 * got.Error + 1e-9))

[<Seeded(MaxTest = 100)>]
let ``saved networks read back equal`` () =
    Prop.forAll randoms (fun seed ->
        let network = get (BayesNetwork.create (networkOf (Random seed)))

        let path =
            IO.Path.Combine(IO.Path.GetTempPath(), $"{Guid.NewGuid()}" + (if seed % 2 = 0 then ".bif" else ".xdsl"))

        get (ModelFile.save path (Model.Bayes network))
        let back = ModelFile.load ReadOptions.defaults path
        IO.File.Delete path

        match get back with
        | Model.Bayes other -> List.sort other.Nodes = List.sort network.Nodes
        | _ -> false)

let private columnsOf (random: Random) =
    let rows =
        List.init 200 (fun _ ->
            List.scan (fun last _ -> if random.Next 3 = 0 then random.Next 3 else last) (random.Next 2) [ 1..3 ])

    List.transpose rows

[<Seeded(MaxTest = 50)>]
let ``BDeu is equal on equivalent graphs, and not on a collider`` () =
    Prop.forAll randoms (fun seed ->
        let tally =
            Tally.create
                [| 2; 3; 3; 3 |]
                [| for column in columnsOf (Random seed) -> [| for state in column -> byte state |] |]

        let score (graph: int list list) =
            graph
            |> List.mapi (fun node parents -> Tally.familyScore (Tally.bdeu 1.0) tally node (Array.ofList parents))
            |> List.sum

        let chain = score [ []; [ 0 ]; [ 1 ] ]

        abs (chain - score [ [ 1 ]; [ 2 ]; [] ]) < 1e-8
        && abs (chain - score [ [ 1 ]; []; [ 1 ] ]) < 1e-8
        && abs (chain - score [ []; [ 0; 2 ]; [] ]) > 1e-6)

[<Seeded(MaxTest = 30)>]
let ``the order of columns does not matter`` () =
    Prop.forAll randoms (fun seed ->
        let named = List.zip [ "a"; "b"; "c"; "d" ] (columnsOf (Random seed))

        let request =
            { BayesLearning.defaults with
                Search = [ GraphSearch.Tabu; GraphSearch.ThickThin; GraphSearch.Pc ].[seed % 3] }

        let learn (columns: (string * int list) list) =
            (Observations.create
                (List.map fst columns)
                (columns |> List.map (snd >> List.map string) |> List.transpose)
             |> Result.bind (BayesLearning.learn control request)
             |> get)
                .Model.Nodes

        learn named = learn (List.rev named))

/// The error of some knots, by the definitions in equations (5) to (7).
let private errorOf (byLargest: bool) (times: float[]) (curves: float[][]) (knots: int list) =
    let errors =
        [ for curve in curves do
              for i in 0 .. times.Length - 1 do
                  let a, b = List.findBack (fun knot -> knot <= i) knots, List.find (fun knot -> knot >= i) knots

                  if a = b then
                      0.0
                  else
                      abs (
                          curve[i]
                          - ((times[b] - times[i]) * curve[a] + (times[i] - times[a]) * curve[b])
                            / (times[b] - times[a])
                      ) ]

    if byLargest then
        List.max errors
    else
        sqrt (errors |> List.averageBy (fun own -> own * own))

[<Seeded(MaxTest = 60)>]
let ``the best instants equal exhaustive search, and breeding never beats them`` () =
    Prop.forAll randoms (fun seed ->
        let random, byLargest = Random seed, seed % 2 = 0

        let times, curves =
            Array.init 11 (fun i -> float i + 0.5 * random.NextDouble()),
            Array.init 2 (fun _ -> Array.init 11 (fun _ -> random.NextDouble()))

        let gap, pin = float (random.Next(3, 13)), random.Next 10
        let line = Segments.create byLargest (gap, [ times[pin] ]) times curves

        let isAllowed knots =
            List.contains pin knots
            && List.pairwise knots |> List.forall (fun (a, b) -> times[b] - times[a] <= gap)

        let all =
            [ for bits in 0..511 -> [ 0..10 ] |> List.filter (fun i -> i % 10 = 0 || bits &&& (1 <<< (i - 1)) <> 0) ]
            |> List.filter isAllowed

        let best count =
            all
            |> List.filter (fun own -> own.Length = count)
            |> List.fold (fun least own -> min least (errorOf byLargest times curves own)) infinity

        let bred = List.ofArray (Segments.genetic control (Seed.create (uint64 seed)) 0.03 line)

        let isBest (layer: int) (error: float, knots: Lazy<int[]>) =
            if error = infinity then
                best (layer + 2) = infinity
            else
                abs (error - best (layer + 2)) < 1e-7
                && abs (errorOf byLargest times curves (List.ofArray knots.Value) - error) < 1e-7

        Segments.optimal control 11 line |> Array.mapi isBest |> Array.forall id
        && isAllowed bred
        && errorOf byLargest times curves bred >= best bred.Length - 1e-12)
