/// Networks with faint elements, and with very many small cuts.
module Sojourn.Hunt.NetworkFamilies

open System
open Sojourn.Core
open Sojourn.Hunt.Exactly
open Sojourn.Hunt.NetworkTruth

let private run (request: Request) (graph: Graph) =
    let behaviour (down: Decimal2) = Behaviour.Unreliability down.Float

    let nodes =
        [ for node in nodesOf graph ->
              { Node.create (string node) with
                  Behaviour = graph.Nodes.TryFind node |> Option.map behaviour } ]

    let terminals =
        if graph.Terminals.IsEmpty then
            Terminals.All
        else
            Terminals.Nodes(List.map string graph.Terminals)

    [ for a, b, down in graph.Links -> { Link.create (string a) (string b) 1.0 with Behaviour = behaviour down } ]
    |> Network.create nodes
    |> Result.bind (
        Model.Network
        >> Analysis.runWith oneThread { request with Terminals = terminals; Measures = [ "unreliability" ] }
    )

/// A ring of up to six nodes with chords, some nodes that fail, and ten elements at most.
let private small (random: Random) (orders: int * int) =
    let count = random.Next(3, 7)

    let chords =
        [ for _ in 1 .. random.Next(0, 9 - count) do
              let a = random.Next count in a, (a + random.Next(1, count)) % count ]

    { Links = [ for a, b in [ for i in 0 .. count - 1 -> i, (i + 1) % count ] @ chords -> a, b, draw random orders ]
      Nodes = Map [ for _ in 1 .. random.Next 3 -> random.Next count, draw random orders ]
      Terminals = random.OneOf [ []; [ 0; count / 2 ]; [ 0; 1; 2 ] ] }

let private enumerated (request: Request) (graph: Graph) =
    let value, slopes = enumerate graph

    run request graph
    |> judge [] (fun answer -> claimsOf answer "unreliability" (value, [ for name, slope in slopes -> name, -slope ]))

/// A faint derivative must be right, and not only within its error.
let private exact (random: Random) =
    let graph = small random (random.OneOf [ -3, 0; -18, 0; -30, -1 ])
    let value, slopes = enumerate graph

    let check (answer: Answer) =
        [ for own in claims value [ for name, slope in slopes -> name, -slope ] answer.Results.Head do
              own
              { own with Got.Accuracy = Accuracy.Numerical(1e-4 * abs own.Truth) } ]

    judge [] check (run Request.defaults graph)

let private swept (request: Request) (graph: Graph) =
    let value, slopes = sweep graph

    let check (answer: Answer) =
        (claims value [ for name, slope, _ in slopes -> name, -slope ] answer.Results.Head,
         value :: [ for _, _, size in slopes -> size ])
        ||> List.map2 (fun own size -> { own with Slack = 1e-12 * size })

    judge [] check (run request graph)

/// Links that are all alike, or that differ tenfold, or of which a few hardly ever fail.
let private law (random: Random) (low: int, high: int) =
    let usual = draw random (low, high)

    match random.Next 3 with
    | 0 -> fun () -> usual
    | 1 -> fun () -> { usual with Digits = random.Next(10, 100) }
    | _ ->
        fun () ->
            if random.Next 20 = 0 then
                { usual with Exponent = usual.Exponent - random.Next 12 }
            else
                usual

/// Cliques of four in a row from one node to another, the nodes numbered from `first`.
let private beads (first: int, count: int) (from: int, until: int) (inner: unit -> Decimal2, joint: unit -> Decimal2) =
    [ for bead in 0 .. count - 1 do
          let own = first + 4 * bead
          (if bead = 0 then from else own - 1), own, joint ()

          for a, b in [ 0, 1; 0, 2; 1, 2; 0, 3; 1, 3; 2, 3 ] do
              own + a, own + b, inner ()
      first + 4 * count - 1, until, joint () ]

let private withNodes (random: Random) (orders: int * int) (graph: Graph) =
    let down = law random orders
    let inner = List.except graph.Terminals (nodesOf graph)

    if graph.Terminals.IsEmpty || random.Next 2 = 0 then
        graph
    else
        { graph with Nodes = Map [ for node in inner -> node, down () ] }

let private ring (random: Random) =
    let count = int (random.LogUniform(10.0, 250.0))

    { Links = beads (1, count) (0, 0) (law random (-5, -3), law random (-7, -4))
      Nodes = Map.empty
      Terminals = random.OneOf [ []; []; [ 0; 2 * count ]; [ 0; count; 3 * count ] ] }
    |> withNodes random (-8, -5)

/// A cut takes any one joint of each route.
let private routes (random: Random) =
    let count, laws = random.Next(5, 30), (law random (-5, -3), law random (-6, -3))

    { Links =
        [ for route in 1 .. random.Next(2, 6) do
              yield! beads (1000 * route, count) (0, 1) laws ]
      Nodes = Map.empty
      Terminals = [ 0; 1 ] }
    |> withNodes random (-7, -4)

let private lattice (rows: int, columns: int) (down: unit -> Decimal2) =
    [ for row in 0 .. rows - 1 do
          for column in 1..columns do
              let node = row * columns + column
              if column < columns then node, node + 1, down ()
              if row < rows - 1 then node, node + columns, down () ]

/// A ladder, open or closed into a ring.
let private ladder (random: Random) =
    let rungs, down = int (random.LogUniform(10.0, 150.0)), law random (-6, -2)
    let closing = if random.Next 2 = 0 then [] else [ 1, 2 * rungs - 1, down (); 2, 2 * rungs, down () ]

    { Links = lattice (rungs, 2) down @ closing
      Nodes = Map.empty
      Terminals = random.OneOf [ []; [ 1; rungs ]; [ 1; 2 * rungs ] ] }
    |> withNodes random (-7, -3)

/// From one side to the other.
let private sheet (random: Random) =
    let rows, columns, down = random.Next(6, 25), random.Next(4, 6), law random (-2, -1)

    { Links =
        [ for column in 1..columns -> 0, column, down () ]
        @ lattice (rows, columns) down
        @ [ for column in 1..columns -> (rows - 1) * columns + column, -1, down () ]
      Nodes = Map.empty
      Terminals = [ 0; -1 ] }
    |> withNodes random (-3, -1)

let private bySampling (method: Method) (samples: int list) (orders: (int * int) list) (random: Random) =
    enumerated (sampled random method (random.OneOf samples) Request.defaults) (small random (random.OneOf orders))

let private byRare (shape: Random -> Graph) (random: Random) =
    swept (sampled random Method.Rare (random.OneOf [ 2000; 8000 ]) Request.defaults) (shape random)

let all: Family list =
    [ for name, models, short, trial in
          [ "exact", 1000, 30, exact
            "exact-long", 40, 2, (fun random -> swept Request.defaults (random.OneOf [ ring; ladder; routes ] random))
            "standard", 400, 10, bySampling Method.Standard [ 100; 5000; 200_000 ] [ -2, 0; -5, 0 ]
            "skip", 400, 10, bySampling Method.Skip [ 100; 5000; 200_000 ] [ -3, -1; -6, -1 ]
            "rare", 1000, 15, bySampling Method.Rare [ 100; 5000 ] [ -3, 0; -18, 0; -9, -6 ]
            "rings", 40, 1, byRare ring
            "routes", 8, 0, byRare routes
            "ladders", 40, 1, byRare ladder
            "sheets", 12, 0, byRare sheet ] ->
          { Name = $"network-{name}"; Models = models; Short = short; Trial = trial } ]
