/// CTBNs with rare moves, rare joint states and traps.
module Sojourn.Hunt.CtbnFamilies

open System
open Sojourn.Core
open Sojourn.Hunt.Exactly
open Sojourn.Testing

/// Each node goes round its states, at a rate that depends on its state and its parent's. Rates are parameters' names.
type private Net =
    { Sizes: int[]
      Parent: int[]
      Rate: string[][][]
      Parameters: (string * Decimal2) list
      Down: (int * int) list }

/// Two common rates and two from `orders`.
let private net (random: Random) (orders: int * int) =
    let sizes = random.OneOf [ [| 2; 2 |]; [| 2; 3 |]; [| 3; 2 |]; [| 2; 2; 2 |] ]
    let parent = Array.init sizes.Length (fun node -> (node + random.Next(1, sizes.Length)) % sizes.Length)

    let pick () =
        random.OneOf [ "pa"; "pa"; "pb"; "pb"; "pc"; "pd" ]

    { Sizes = sizes
      Parent = parent
      Rate =
        Array.init sizes.Length (fun node ->
            Array.init sizes[parent[node]] (fun _ -> Array.init sizes[node] (fun _ -> pick ())))
      Parameters =
        [ "pa", draw random (-1, 0)
          "pb", draw random (-1, 0)
          "pc", draw random orders
          "pd", draw random orders ]
      Down = [ for node in 0 .. random.Next sizes.Length -> node, sizes[node] - 1 ] }

let private build
    (parameters: (string * Decimal2) list)
    (nodes: CtbnNode list)
    (down: string)
    (rewards: (string * string) list)
    =
    Ctbn.create
        { Parameters = [ for name, own in parameters -> name, own.Float ]
          Nodes = nodes
          Labels = [ ("down", down) ]
          Rewards = rewards }
    |> SojournError.orRaise

let private ctbnOf (own: Net) =
    let node (index: int) (size: int) =
        (CtbnNode.create $"N{index}" [ for state in 0 .. size - 1 -> $"s{state}" ], Array.indexed own.Rate[index])
        ||> Array.fold (fun so (given, rates) ->
            so
            |> CtbnNode.ratesWhen
                [ ($"N{own.Parent[index]}", $"s{given}") ]
                [ for state, rate in Array.indexed rates -> $"s{state}", $"s{(state + 1) % size}", rate ])

    build
        own.Parameters
        (List.ofArray (Array.mapi node own.Sizes))
        (String.Join(" & ", [ for index, state in own.Down -> $"N{index}=s{state}" ]))
        []

let private strideOf (own: Net) (node: int) = Array.fold (*) 1 own.Sizes[.. node - 1]
let private count (own: Net) = strideOf own own.Sizes.Length

let private stateOf (own: Net) (node: int) (joint: int) =
    joint / strideOf own node % own.Sizes[node]

let private isDown (own: Net) (joint: int) =
    own.Down |> List.forall (fun (node, state) -> stateOf own node joint = state)

/// `rate` is given the node, its state and the parameter's name.
let private movesOf (own: Net) (rate: int -> int -> string -> 'T) =
    [ for joint in 0 .. count own - 1 do
          for node, size in Array.indexed own.Sizes do
              let state = stateOf own node joint

              joint,
              joint + ((state + 1) % size - state) * strideOf own node,
              rate node state (own.Rate.[node].[stateOf own own.Parent.[node] joint].[state]) ]

let private longRun = [ "unavailability"; "failure-frequency"; "mtbf"; "mdt" ]

let private longRunOf (states: int) (isDown: int -> bool) (moves: (int * int * Rational) list) =
    let shares = stationary states moves
    let down = [ 0 .. states - 1 ] |> List.filter isDown |> List.sumBy (Array.get shares)

    let frequency =
        moves
        |> List.sumBy (fun (a, b, rate) -> if isDown b && not (isDown a) then shares[a] * rate else Rational.Zero)

    [ down; frequency; (Rational.One - down) / frequency; down / frequency ]

let private run (request: Request) (ctbn: Ctbn) =
    Analysis.runWith oneThread request (Model.Ctbn ctbn)

let private compared (measures: string list) truths (answer: Answer) =
    List.concat (List.map2 (claimsOf answer) measures truths)

let private steady (orders: (int * int) list) (adjust: Random -> Request -> Request) (random: Random) =
    let own = net random (random.OneOf orders)

    let truths =
        differentiate own.Parameters (fun value -> longRunOf (count own) (isDown own) (movesOf own (fun _ _ -> value)))

    let request = adjust random { Request.defaults with Measures = longRun }

    match run request (ctbnOf own) with
    // Too few failures were seen for a mean time.
    | Error error when error.Fault.IsLimitReached && request.Method.IsSampling ->
        run { request with Measures = longRun[..1] } (ctbnOf own)
        |> judge [] (compared longRun[..1] truths[..1])
    | outcome -> judge [] (compared longRun truths) (if request.Method.IsIsolation then unwarned outcome else outcome)

let private sampledBy (method: Method) (samples: int list) (random: Random) =
    sampled random method (random.OneOf samples)

let private sampling = sampledBy Method.Sampling

let private flips (failure: string) (repair: string) =
    [ "ok", "failed", failure; "failed", "ok", repair ]

let private units (names: string list) =
    [ for name in names -> CtbnNode.create name [ "ok"; "failed" ] |> CtbnNode.rates (flips "pl" "pm") ]

let private allFailed (names: string list) =
    String.Join(" & ", [ for name in names -> $"{name}=failed" ])

/// Independent units, and a loss that is large only while all of a train are down. The truth is a product.
let private rareJoint (adjust: Random -> Request -> Request) (random: Random) =
    let trains, width = random.Next(1, 4), random.Next(2, 5)
    let parameters = [ "pl", draw random (-4, 0); "pm", draw random (0, 1); "pk", draw random (0, 12) ]
    let names = [ for train in 1..trains -> [ for unit in 1..width -> $"U{train}_{unit}" ] ]

    let loss =
        String.Join(" + ", "(U1_1=failed ? 1 : 0)" :: [ for train in names -> $"({allFailed train} ? pk : 0)" ])

    let measures = [ "unavailability"; "reward:loss" ]

    let truth (value: string -> Rational) =
        let down = value "pl" / (value "pl" + value "pm")
        let all = List.reduce (*) (List.replicate width down)
        [ all; down + whole trains * all * value "pk" ]

    let request = adjust random { Request.defaults with Measures = measures }
    let outcome = run request (build parameters (units (List.concat names)) (allFailed names.Head) [ ("loss", loss) ])

    judge
        []
        (compared measures (differentiate parameters truth))
        (if request.Method.IsIsolation then unwarned outcome else outcome)

/// A core that melts only while all its coolers are down, and is rebuilt slowly or never. Its twin counts the coolers.
let private trap (method: Method) (random: Random) =
    let width, returns = random.Next(2, 7), random.Next 3 > 0
    let names = [ for unit in 1..width -> $"U{unit}" ]

    // A core that is rebuilt slowly and melts within reach of the paths would need very long ones.
    let isSlow = width > 4 && random.Next 10 = 0

    let parameters =
        [ "pl", draw random (if isSlow then -4, -3 else -3, -1)
          "pm", draw random (0, 1)
          if returns then "pr", draw random (if isSlow then -18, -14 else -1, 0) ]

    let rebuilt = if returns then "pr" else "0"

    let core =
        CtbnNode.create "Core" [ "ok"; "failed" ]
        |> CtbnNode.ratesWhen [ for name in names -> name, "failed" ] (flips "1" rebuilt)
        |> CtbnNode.rates (flips "0" rebuilt)

    let truth (value: string -> Rational) =
        let shares =
            [ for failed in 0..width do
                  for melted in 0..1 do
                      let state = 2 * failed + melted

                      if failed < width then
                          state, state + 2, whole (width - failed) * value "pl"

                      if failed > 0 then state, state - 2, whole failed * value "pm"
                      if failed = width && melted = 0 then state, state + 1, Rational.One
                      if melted = 1 && returns then state, state - 1, value "pr" ]
            |> stationary (2 * width + 2)

        [ List.sum [ for failed in 0..width -> shares[2 * failed + 1] ] ]

    build parameters (core :: units names) "Core=failed" []
    |> run (sampledBy method [ 200; 2000 ] random { Request.defaults with Measures = [ "unavailability" ] })
    |> judge [] (compared [ "unavailability" ] (differentiate parameters truth))

/// A unit that now and then falls into a state where it lasts far longer.
let private longLife (method: Method) (random: Random) =
    let parameters = [ "pa", draw random (-1, 1); "pb", draw random (-9, -1); "pc", draw random (-12, -1) ]

    let node =
        CtbnNode.create "U" [ "ok"; "idle"; "failed" ]
        |> CtbnNode.rates [ "ok", "failed", "pa"; "ok", "idle", "pb"; "idle", "ok", "pc" ]

    let truth (value: string -> Rational) =
        [ (meanTimes 3 ((=) 2) [ 0, 2, value "pa"; 0, 1, value "pb"; 1, 0, value "pc" ])[0] ]

    build parameters [ node ] "U=failed" []
    |> run (sampledBy method [ 300; 10_000 ] random { Request.defaults with Measures = [ "mttf" ] })
    |> judge [] (compared [ "mttf" ] (differentiate parameters truth))

let private startOf (own: Net) =
    Array.init (count own) (fun joint -> if joint = 0 then 1.0 else 0.0)

let private massOf (holds: int -> bool) (chances: float[]) =
    chances |> Array.mapi (fun joint chance -> if holds joint then chance else 0.0) |> Array.sum

let private atTime (method: Method) (random: Random) =
    let own, time, measures =
        net random (-9, 0), random.OneOf [ 0.1; 1.0; 5.0 ], [ "unreliability"; "point-unavailability" ]

    let truth (value: string -> float) =
        let moves = movesOf own (fun _ _ -> value)

        [ for kept in [ moves |> List.filter (fun (source, _, _) -> not (isDown own source)); moves ] ->
              startOf own |> evolve (fun _ -> true) time kept |> massOf (isDown own) ]

    run
        (sampledBy method [ 200; 10_000 ] random { Request.defaults with Measures = measures; Time = Some time })
        (ctbnOf own)
    |> judge [] (fun answer ->
        List.concat (List.map2 (loosely own.Parameters answer) measures (differentiateFloats own.Parameters truth)))

/// The first node at time 1, given the second from 2 to 2.5 and the last at 3.
let private whatIf (adjust: Random -> Request -> Request) (random: Random) =
    let own = net random (random.OneOf [ -2, 1; -3, 0; -9, -1 ])
    let last = own.Sizes.Length - 1
    let held, seen = random.Next own.Sizes[1], random.Next own.Sizes[last]

    let truth (value: string -> float) =
        let onwards (isAllowed: int -> bool) (time: float) =
            evolve isAllowed time (movesOf own (fun _ _ -> value))

        let any (_: int) = true

        let joint (state: int) =
            startOf own
            |> onwards any 1.0
            |> onwards (fun other -> stateOf own 0 other = state) 0.0
            |> onwards any 1.0
            |> onwards (fun other -> stateOf own 1 other = held) 0.5
            |> onwards any 0.5
            |> massOf (fun other -> stateOf own last other = seen)

        let each = List.init own.Sizes[0] joint
        List.sum each :: [ for chance in each -> chance / List.sum each ]

    let measures = "evidence" :: [ for state in 0 .. own.Sizes[0] - 1 -> $"N0@1=s{state}" ]

    run (adjust random (Request.whatIf [ "N0@1" ] [ $"N1@2:2.5=s{held}"; $"N{last}@3=s{seen}" ])) (ctbnOf own)
    |> judge [] (fun answer ->
        List.concat (List.map2 (loosely own.Parameters answer) measures (differentiateFloats own.Parameters truth)))

/// A unit that trips, and seldom is wrecked for long; the rate of one of the two is raised.
let private perturb (random: Random) =
    let parameters =
        [ "pa", draw random (-2, 0)
          "pb", draw random (-9, -2)
          "pc", draw random (-3, -1)
          "pd", draw random (-9, -2) ]

    let target, name = random.OneOf [ 1, "trip"; 2, "wreck" ]

    let node =
        CtbnNode.create "S" [ "ok"; "trip"; "wreck" ]
        |> CtbnNode.rates [ "ok", "trip", "pa"; "trip", "ok", "1"; "ok", "wreck", "pb"; "wreck", "ok", "pc" ]

    let truth (share: Rational) =
        let value (name: string) = (Map parameters).[name].Exact

        let found =
            longRunOf
                3
                ((<>) 0)
                [ 0, 1, value "pa"
                  1, 0, Rational.One
                  0, 2, value "pb"
                  2, 0, value "pc"
                  0, target, share * value "pd" ]

        Map [ "availability", Rational.One - found[0]; "mtbf", found[2] ]

    let step = Rational.Of(1I, 10I ** 60)
    let before, after, near = truth Rational.Zero, truth Rational.One, truth step

    let method =
        random.OneOf
            [ ChangeMethod.BruteForce
              ChangeMethod.AugmentedChain
              ChangeMethod.SampledIsolation
              ChangeMethod.Realisation
              ChangeMethod.LikelihoodRatio
              ChangeMethod.Exact
              ChangeMethod.Isolation ]

    let request =
        { Changes.defaults with
            Method = method
            Transitions = (if method.IsLikelihoodRatio then 1600 else 20_000)
            Seed = Seed.create (uint64 (random.Next())) }

    let change = { Node = "S"; When = []; From = "ok"; To = name; By = (Map parameters).["pd"].Float }

    match Changes.run oneThread request [ [ change ] ] (build parameters [ node ] "S!=ok" []) with
    | Error error when
        error.Fault.IsLimitReached
        || error.Fault.IsUnsupported
        || (method.IsRealisation && error.Fault.IsBadValue)
        ->
        Refused
    | Error error -> Wrong error.Message
    | Ok effects ->
        [ for effect in effects.Each.Head do
              let own = effect.Measure
              claim $"{method}: {own}" before[own].Float effect.Before

              for found in Option.toList effect.After do
                  claim $"{method}: {own} after" after[own].Float found

              for found in Option.toList effect.Derivative do
                  { claim $"{method}: slope of {own}" ((near[own] - before[own]) / step).Float found with
                      IsDerivative = true } ]
        // One node is isolated exactly.
        |> judgeClaims [] (if method.IsIsolation then [] else effects.Warnings)

let private by (method: Method) (_: Random) (request: Request) = { request with Method = method }

/// With all nodes in one family, isolation is exact.
let private together (_: Random) (request: Request) =
    { request with Method = Method.Isolation; Groups = [ [ "N0"; "N1" ] ] }

let all: Family list =
    [ for name, models, short, trial in
          [ "exact", 200, 5, steady [ -18, 0; -9, 9 ] (by Method.Exact)
            "isolation", 200, 5, steady [ -18, 0; -9, 9 ] together
            "isolation-rare-joint", 300, 5, rareJoint (by Method.Isolation)
            "sampling", 150, 4, steady [ -2, 0; -3, -1 ] (sampling [ 100; 1000 ])
            "sampling-rare-joint", 300, 8, rareJoint (sampling [ 200; 3000 ])
            "sampling-traps", 50, 2, trap Method.Sampling
            "sampling-long-lives", 300, 8, longLife Method.Sampling
            "sampling-at-a-time", 300, 8, atTime Method.Sampling
            "rare", 600, 8, steady [ -18, 0; -9, 2; -3, -1 ] (fun random -> sampled random Method.Rare 3000)
            "rare-rewards", 300, 5, rareJoint (fun random -> sampled random Method.Rare 3000)
            "rare-traps", 200, 5, trap Method.Rare
            "rare-long-lives", 300, 5, longLife Method.Rare
            "rare-at-a-time", 600, 8, atTime Method.Rare
            "what-if-exact", 200, 5, whatIf (by Method.Exact)
            "what-if-sampling", 400, 8, whatIf (sampling [ 1000; 10_000 ])
            "perturb", 200, 7, perturb ] -> { Name = $"ctbn-{name}"; Models = models; Short = short; Trial = trial } ]
