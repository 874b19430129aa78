/// Bayesian networks with rare states and rare evidence. The truth is an enumeration, or a forward pass, in whole numbers.
module Sojourn.Hunt.BayesFamilies

open System
open Sojourn.Core

/// Every float from 1e-280 to 1 is a whole number of these parts of 1.
let private one = 1I <<< 1000

let private ofFloat (value: float) = bigint (Math.ScaleB(value, 1000))

let private ratio (top: bigint) (bottom: bigint) =
    let shift = int (bottom.GetBitLength() - top.GetBitLength()) + 80
    Math.ScaleB(float ((top <<< shift) / bottom), -shift)

/// A probability too small for a float is still not 0, so an error of 0 cannot hold it.
let private share (subject: string) (top: bigint) (bottom: bigint) (got: Estimate) =
    claim subject (if top.IsZero then 0.0 else max Double.Epsilon (ratio top bottom)) got

let private ask (request: Request) (nodes: BayesNode list) =
    BayesNetwork.create nodes |> Result.bind (Model.Bayes >> Analysis.runWith oneThread request)

/// One entry takes what the others leave. Those are zero, ordinary, or as small as `least`.
let private row (random: Random) (least: float) (width: int) =
    let entries =
        Array.init width (fun _ ->
            match random.Next 8 with
            | 0 -> 0.0
            | 1
            | 2
            | 3 -> random.LogUniform(least, 0.1)
            | _ -> random.LogUniform(0.02, 0.45))

    let largest = random.Next width
    entries[largest] <- 0.0
    let exact = entries |> Array.map ofFloat
    exact[largest] <- one - Array.sum exact
    entries[largest] <- 1.0 - Array.sum entries
    entries, exact

let private enumerated (method: Method) (leasts: float list) (random: Random) =
    let count, least = random.Next(2, 8), random.OneOf leasts
    let widths = Array.init count (fun _ -> random.OneOf [ 2; 2; 3 ])

    let parents =
        Array.init count (fun node ->
            [ for other in max 0 (node - 4) .. node - 1 do
                  if random.Next 2 = 0 then other ])

    let tables =
        Array.init count (fun node ->
            Array.init (parents[node] |> List.fold (fun rows other -> rows * widths[other]) 1) (fun _ ->
                row random least widths[node]))

    let extend (worlds: (int list * bigint) list) (node: int) =
        [ for states, weight in worlds do
              let _, exact =
                  tables[node][parents[node] |> List.fold (fun place other -> place * widths[other] + states[other]) 0]

              for state, chance in Array.indexed exact do
                  if not chance.IsZero then states @ [ state ], weight * chance ]

    // The evidence is of any possible world, however unlikely.
    let worlds = List.fold extend [ ([], 1I) ] [ 0 .. count - 1 ]
    let seen, _ = random.OneOf worlds

    let observed =
        [ for node in 1 .. count - 1 do
              if random.Next 5 < 2 then node ]

    let fitting =
        worlds
        |> List.filter (fun (states, _) -> observed |> List.forall (fun node -> states[node] = seen[node]))

    let total = List.sumBy snd fitting

    let request =
        { Request.whatIf
              [ for node in 0 .. count - 1 -> $"n{node}" ]
              [ for node in observed -> $"n{node}=s{seen[node]}" ] with
            Method = method
            Effort = if method.IsSampling then Effort.Samples 8192L else Effort.Automatic }

    [ for node in 0 .. count - 1 ->
          BayesNode.create
              $"n{node}"
              [ for state in 0 .. widths[node] - 1 -> $"s{state}" ]
              [ for other in parents[node] -> $"n{other}" ]
              (tables[node] |> Array.collect fst |> List.ofArray) ]
    |> ask
        { request with
            Seed = if method.IsSampling then Seed.create (uint64 (random.Next())) else Seed.standard }
    |> judge [] (fun answer ->
        [ share "the evidence" total (pown one count) answer["evidence"].Estimate
          for node in 0 .. count - 1 do
              for state in 0 .. widths[node] - 1 do
                  let part =
                      fitting |> List.sumBy (fun (states, weight) -> if states[node] = state then weight else 0I)

                  share $"n{node}=s{state}" part total answer[$"n{node}=s{state}"].Estimate ])

/// A hidden chain that changes seldom or never, read up to 800 times. Probabilities are in parts of 1024.
let private readings (random: Random) =
    let length, switch, slip =
        int (random.LogUniform(5.0, 800.0)), random.OneOf [ 0; 0; 1; 100 ], random.OneOf [ 1; 30; 400 ]

    let turn = random.Next length
    let seen = Array.init length (fun slice -> if (slice < turn) <> (random.Next 10 = 0) then 0 else 1)

    let table (parts: int) =
        [ for own in [ 1024 - parts; parts; parts; 1024 - parts ] -> float own / 1024.0 ]

    let chance (parts: int) (isSame: bool) =
        bigint (if isSame then 1024 - parts else parts)

    let forward (weights: bigint[]) (reading: int) =
        Array.init 2 (fun state ->
            (weights[state] * chance switch true + weights[1 - state] * chance switch false)
            * chance slip (state = reading))

    let last = Array.fold forward [| 1I; 1I |] seen

    [ for slice in 0 .. length - 1 do
          if slice = 0 then
              BayesNode.create "x0" [ "0"; "1" ] [] [ 0.5; 0.5 ]
          else
              BayesNode.create $"x{slice}" [ "0"; "1" ] [ $"x{slice - 1}" ] (table switch)

          BayesNode.create $"y{slice}" [ "0"; "1" ] [ $"x{slice}" ] (table slip) ]
    |> ask (Request.whatIf [ $"x{length - 1}" ] [ for slice in 0 .. length - 1 -> $"y{slice}={seen[slice]}" ])
    |> judge [] (fun answer ->
        [ share "the evidence" (Array.sum last) (2I <<< 20 * length) answer["evidence"].Estimate
          for state in 0..1 do
              share $"the state {state}" last[state] (Array.sum last) answer[$"x{length - 1}={state}"].Estimate ])

let all: Family list =
    [ { Name = "bayes-exact"
        Models = 1200
        Short = 100
        Trial = enumerated Method.Exact [ 1e-6; 1e-40; 1e-130; 1e-250 ] }
      { Name = "bayes-readings"; Models = 200; Short = 10; Trial = readings }
      { Name = "bayes-sampled"
        Models = 1000
        Short = 60
        Trial = enumerated Method.Sampling [ 1e-3; 1e-6; 1e-12 ] } ]
