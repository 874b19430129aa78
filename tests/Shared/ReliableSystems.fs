/// Large, highly reliable CTBNs whose measures are known: from a twin that counts like units, or from a product form.
module Sojourn.Testing.ReliableSystems

open System
open Sojourn.Core
open Sojourn.Testing.LumpedTwin

[<NoEquality; NoComparison>]
type Known =
    {
        Definition: CtbnDefinition
        /// From the time and the parameters' values, each measure by name.
        Truth: float -> (string -> float) -> string -> float
    }

    member this.Model = Ctbn.create this.Definition |> SojournError.orRaise |> Model.Ctbn

    /// With some parameters multiplied.
    member this.Scaled(factor: string -> float) =
        { this with
            Definition.Parameters = [ for name, value in this.Definition.Parameters -> name, value * factor name ] }

    member this.Exact(time: float) =
        let values = dict this.Definition.Parameters
        this.Truth time (fun name -> values[name])

    /// By central differences, which are right to about 1e-7 of the measure over the parameter.
    member this.Slopes(time: float, parameter: string) =
        let at step =
            this.Scaled(fun name -> if name = parameter then 1.0 + step else 1.0).Exact time

        let above, below = at 1e-5, at -1e-5
        fun measure -> (above measure - below measure) / (2e-5 * (Map this.Definition.Parameters).[parameter])

let private flips (failure: string) (repair: string) =
    [ "ok", "failed", failure; "failed", "ok", repair ]

let private part name = CtbnNode.create name [ "ok"; "failed" ]

let private group (prefix: string) count =
    [ for i in 0 .. count - 1 -> $"{prefix}{i}" ]

let private failed (names: string list) =
    String.Join(" + ", [ for name in names -> $"({name}=failed ? 1 : 0)" ])

/// The loss is the number of `counted` units that have failed.
let private ofTwin parameters nodes (down, counted) twin =
    { Definition =
        { Parameters = parameters
          Nodes = nodes
          Labels = [ ("down", down) ]
          Rewards = [ ("loss", failed counted) ] }
      Truth = measures twin }

let private add place by (state: int list) =
    List.updateAt place (state[place] + by) state

/// One count of like units. A twin leaves out more than `most` failures, where those are too rare to show in a float.
let private counting place (units, most) (failure: float, repair: float) (state: int list) =
    [ if state[place] < most then
          add place 1 state, float (units - state[place]) * failure
      add place -1 state, float state[place] * repair ]

let private toggling place (rise: float, fall: float) (state: int list) =
    [ if state[place] = 0 then add place 1 state, rise else add place -1 state, fall ]

let private under (cause: string) (strained, usual) name =
    part name |> CtbnNode.ratesWhen [ (cause, "failed") ] strained |> CtbnNode.rates usual

/// Each failed neighbour multiplies a unit's failure rate by `load`, and three failed in a row are a failure. The chain is reversible, so
/// products of transfer matrices give its steady state, and only that.
let ring (count: int) =
    let random, name = Random count, fun i -> $"U{(i + count) % count}"

    let node i =
        let rates load = flips $"fail{i}{load}" $"repair{i}"

        part (name i)
        |> CtbnNode.ratesWhen [ name (i - 1), "failed"; name (i + 1), "failed" ] (rates "*load*load")
        |> CtbnNode.ratesWhen [ (name (i - 1), "failed") ] (rates "*load")
        |> CtbnNode.ratesWhen [ (name (i + 1), "failed") ] (rates "*load")
        |> CtbnNode.rates (rates "")

    // The total weight of the states without three in a row, with some, and with some that the repair of unit `mended` would end.
    let weigh (odds: float[], load: float) (mended: int) =
        let totals = Array.zeroCreate<float> 3

        for first in 0..3 do
            // By the last two units, and by whether a run without the mended unit, or only runs with it, have been seen.
            let mutable weights = Array.init 12 (fun state -> if state = first then 1.0 else 0.0)

            for i in 2 .. count + 1 do
                let next = Array.zeroCreate<float> 12

                for state in 0..11 do
                    for own in (if i < count then [| 0; 1 |] else [| (first >>> (count + 1 - i)) &&& 1 |]) do
                        let isRun, hasMended =
                            state % 4 = 3 && own = 1, mended >= 0 && (i - mended + count) % count <= 2

                        let seen =
                            if not isRun then state / 4
                            elif hasMended && state / 4 <> 1 then 2
                            else 1

                        let factor = if own = 0 then 1.0 else odds[i % count] * (if state % 2 = 1 then load else 1.0)
                        let target = 4 * seen + 2 * (state % 2) + own
                        next[target] <- next[target] + weights[state] * factor

                weights <- next

            weights |> Array.iteri (fun state weight -> totals[state / 4] <- totals[state / 4] + weight)

        totals

    let truth _ (value: string -> float) =
        let weigh = weigh (Array.init count (fun i -> value $"fail{i}" / value $"repair{i}"), value "load")
        let totals = weigh -1
        let mending = lazy (Seq.sum (Seq.init count (fun i -> value $"repair{i}" * (weigh i).[2])))

        function
        | "unavailability" -> totals[1] / Array.sum totals
        | "mtbf" -> totals[0] / mending.Value
        | other -> failwith $"the ring has no {other}"

    { Definition =
        { Parameters =
            [ "load", 5.0
              for i in 0 .. count - 1 do
                  let repair = 0.1 * 20.0 ** random.NextDouble()
                  $"repair{i}", repair
                  $"fail{i}", repair * 3e-6 * 40.0 ** random.NextDouble() ]
          Nodes = List.init count node
          Labels =
            [ ("down",
               String.Join(
                   " | ",
                   [ for i in 0 .. count - 1 -> $"({name i}=failed & {name (i + 1)}=failed & {name (i + 2)}=failed)" ]
               )) ]
          Rewards = [] }
      Truth = truth }

/// A common cause: a rare, long storm strains all units, of which `least` are a failure.
let storm (count: int) (least: int) =
    let units = group "U" count

    ofTwin
        [ "onset", 5e-5; "calming", 0.06; "harsh", 60.0; "fail", 1.5e-6; "repair", 0.5 ]
        ((part "Weather" |> CtbnNode.rates (flips "onset" "calming"))
         :: List.map (under "Weather" (flips "fail*harsh" "repair", flips "fail" "repair")) units)
        ($"{failed units} >= {least}", units)
        { Counts = 2
          Next =
            fun value state ->
                counting
                    0
                    (count, 60)
                    (value "fail" * (if state[1] = 1 then value "harsh" else 1.0), value "repair")
                    state
                @ toggling 1 (value "onset", value "calming") state
          IsDown = fun state -> state[0] >= least }

/// A load that comes and goes within the hour, units that take hours to repair, and units that take a week. Two of each are a failure.
let timeScales (count: int) =
    let quick, slow = group "Q" count, group "S" (count / 2)

    ofTwin
        [ "rise", 1.0
          "fall", 2.0
          "peak", 4.0
          "fail", 1e-5
          "repair", 0.3
          "wear", 2e-6
          "overhaul", 0.01 ]
        [ part "Load" |> CtbnNode.rates (flips "rise" "fall")
          yield! List.map (under "Load" (flips "fail*peak" "repair", flips "fail" "repair")) quick
          for name in slow do
              part name |> CtbnNode.rates (flips "wear" "overhaul") ]
        ($"{failed quick} >= 2 & {failed slow} >= 2", quick)
        { Counts = 3
          Next =
            fun value state ->
                counting
                    0
                    (count, 10)
                    (value "fail" * (if state[2] = 1 then value "peak" else 1.0), value "repair")
                    state
                @ counting 1 (count / 2, 10) (value "wear", value "overhaul") state
                @ toggling 2 (value "rise", value "fall") state
          IsDown = fun state -> state[0] >= 2 && state[1] >= 2 }

/// Three of either group are a failure. By their own rates, the A units fail 30 times as often. But repairs of the B units stop during a
/// rare, long shortage of parts, which makes them the main way to fail.
let competing (count: int) =
    let plain, blocked = group "A" count, group "B" count

    ofTwin
        [ "failA", 3e-5; "failB", 1e-5; "repair", 1.0; "shortage", 1e-6; "delivery", 0.005 ]
        [ part "Parts" |> CtbnNode.rates (flips "shortage" "delivery")
          for name in plain do
              part name |> CtbnNode.rates (flips "failA" "repair")
          yield! List.map (under "Parts" (flips "failB" "0", flips "failB" "repair")) blocked ]
        ($"{failed plain} >= 3 | {failed blocked} >= 3", plain)
        { Counts = 3
          Next =
            fun value state ->
                counting 0 (count, 9) (value "failA", value "repair") state
                @ counting 1 (count, count) (value "failB", (if state[2] = 1 then 0.0 else value "repair")) state
                @ toggling 2 (value "shortage", value "delivery") state
          IsDown = fun state -> state[0] >= 3 || state[1] >= 3 }

/// A crew is called only once two units have failed, and leaves when all work. Five are a failure.
let deferred (count: int) =
    let units = group "U" count
    let pairs = List.allPairs units units |> List.filter (fun (a, b) -> String.CompareOrdinal(a, b) < 0)

    let crew =
        (part "Crew", pairs)
        ||> List.fold (fun node (a, b) -> CtbnNode.ratesWhen [ a, "failed"; b, "failed" ] (flips "call" "0") node)
        |> CtbnNode.ratesWhen [ for name in units -> name, "ok" ] (flips "0" "leave")
        |> CtbnNode.rates []

    ofTwin
        [ "fail", 2e-5; "repair", 0.5; "call", 0.1; "leave", 2.0 ]
        (crew :: List.map (under "Crew" (flips "fail" "repair", flips "fail" "0")) units)
        ($"{failed units} >= 5", units)
        { Counts = 2
          Next =
            fun value state ->
                counting 0 (count, count) (value "fail", float state[1] * value "repair") state
                @ toggling
                    1
                    ((if state[0] >= 2 then value "call" else 0.0), (if state[0] = 0 then value "leave" else 0.0))
                    state
          IsDown = fun state -> state[0] >= 5 }

/// Three of twelve servers are a failure. The label names only those, but they mostly fail when the room overheats, as it does when all
/// three fans of some rack have failed.
let hiddenCause (racks: int) =
    let servers, fans = group "S" 12, [ for rack in 0 .. racks - 1 -> group $"F{rack}_" 3 ]

    let room =
        (part "Room", fans)
        ||> List.fold (fun node own ->
            CtbnNode.ratesWhen [ for fan in own -> fan, "failed" ] (flips "heating" "0") node)
        |> CtbnNode.rates (flips "0" "cooling")

    // After the servers and the room: the racks with one, two and three failed fans.
    let ofRacks (value: string -> float) (state: int list) =
        let having fans =
            if fans = 0 then racks - List.sum state[2..] else state[1 + fans]

        let move (from: int, target: int) =
            [ from, -1; target, 1 ]
            |> List.fold (fun so (fans, by) -> if fans = 0 then so else add (1 + fans) by so) state

        [ for fans in 0..3 do
              if fans < 3 && state[2] + 2 * state[3] + 3 * state[4] < 7 then
                  move (fans, fans + 1), float (having fans * (3 - fans)) * value "fan"

              if fans > 0 then
                  move (fans, fans - 1), float (having fans * fans) * value "swap" ]

    ofTwin
        [ "fail", 1e-7
          "hot", 3e-3
          "repair", 1.0
          "fan", 1e-5
          "swap", 0.2
          "heating", 2.0
          "cooling", 0.5 ]
        [ room
          yield! List.map (under "Room" (flips "hot" "repair", flips "fail" "repair")) servers
          for fan in List.concat fans do
              part fan |> CtbnNode.rates (flips "fan" "swap") ]
        ($"{failed servers} >= 3", servers)
        { Counts = 5
          Next =
            fun value state ->
                counting 0 (12, 12) (value (if state[1] = 1 then "hot" else "fail"), value "repair") state
                @ toggling 1 (if state[4] > 0 then value "heating", 0.0 else 0.0, value "cooling") state
                @ ofRacks value state
          IsDown = fun state -> state[0] >= 3 }
