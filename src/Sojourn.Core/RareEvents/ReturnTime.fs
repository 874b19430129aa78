/// What the variables' own rates prove about getting home from anywhere, without a look at the joint states.
module internal Sojourn.Core.RareEvents.ReturnTime

open Sojourn.Core
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// By variable and value, the values that one transition leads to under any entry.
let private successors (layout: Layout) (local: LocalRates[]) : int[][][] =
    let ofVariable (variable: int) (rates: LocalRates) =
        let pairs = [| for struct (from, target, _) in Array.concat rates.Entries -> from, target |] |> Array.distinct
        let bySource = pairs |> Array.groupBy fst |> Map

        Array.init (layout.Fields[variable].High + 1) (fun value ->
            defaultArg (bySource.TryFind value) [||] |> Array.map snd)

    Array.mapi ofVariable local

/// By variable, the values that it may take.
let private possible (model: OpenModel) (home: uint64[]) (next: int[][][]) : int[][] =
    let starts = home :: List.map fst model.Dynamics.Initial.Value

    let ofVariable (variable: int) (field: Field) =
        let isReached =
            Digraph.reach
                next[variable].Length
                (Array.get next[variable])
                [ for start in starts -> Layout.read field start 0 ]

        Array.init isReached.Length id |> Array.filter (Array.get isReached)

    Array.mapi ofVariable model.Dynamics.Layout.Fields

/// The variables that may take a value from which no entry leads back to the one at home.
let traps (home: uint64[]) (model: OpenModel) : string list =
    [ for local in Option.toList model.Dynamics.Local.Value do
          let layout = model.Dynamics.Layout
          let next = successors layout local

          for variable, values in Array.indexed (possible model home next) do
              let field, count = layout.Fields[variable], next[variable].Length

              let sources (target: int) =
                  values |> Array.filter (fun value -> Array.contains target next[variable].[value])

              let returns = Digraph.reach count sources [ Layout.read field home 0 ]
              if not (Array.forall (Array.get returns) values) then field.Name ]

/// The transitions of one variable under each of some entries, by the value that they leave: target and rate.
type private Choices = (int * float)[][][]

/// A drift function for one variable: by value, a number that falls at a rate of at least 1 until the variable is home, whichever of
/// the entries applies at each moment. It is found by value iteration, and then widened and checked.
let private tryDrift (home: int, values: int[]) (choices: Choices) : float[] option =
    let away, times = Array.filter ((<>) home) values, Array.zeroCreate<float> choices[0].Length

    let needed (value: int) =
        choices
        |> Array.fold
            (fun most entry ->
                let onward = entry[value] |> Array.sumBy (fun (target, rate) -> rate * times[target])
                max most ((1.0 + onward) / Array.sumBy snd entry[value]))
            0.0

    let settles (_: int) =
        let before = Array.copy times
        away |> Array.iter (fun value -> times[value] <- needed value)
        away |> Array.forall (fun value -> times[value] <= before[value] * (1.0 + 1e-7))

    if Seq.exists settles (Seq.init 2000 id) && Array.forall System.Double.IsFinite times then
        away |> Array.iter (fun value -> times[value] <- 1.01 * times[value])

        if away |> Array.forall (fun value -> times[value] >= needed value * (1.0 + 1e-10)) then
            Some times
        else
            None
    else
        None

/// A variable that gets home by itself: its longest mean time to do so, and the rate at which leaving home adds to that time.
type private Returning = { Variable: int; Longest: float; Added: float }

/// Variables that are all home together within a mean time, and that time. The sum of their drift functions falls at a rate of at least 1
/// less what those at home add. One variable alone need only get there once.
let private layer (returning: Returning[]) : int[] * float =
    let sorted = returning |> Array.sortBy _.Added
    let added = sorted |> Array.scan (fun sum each -> sum + each.Added) 0.0

    match Array.findIndexBack (fun sum -> sum <= 0.5) added with
    | 0
    | 1 -> [| sorted[0].Variable |], sorted[0].Longest
    | count ->
        sorted[.. count - 1] |> Array.map _.Variable, Array.sumBy _.Longest sorted[.. count - 1] / (1.0 - added[count])

/// A bound on the mean time to reach home from any state; infinite if none is found.
///
/// The variables go home in layers, each while the earlier ones stay there. If a layer takes a mean time t, and the earlier ones leave
/// at a rate of at most L, an attempt succeeds with a probability of at least exp(-L t), by Jensen's inequality.
let bound (control: Control) (home: uint64[]) (model: OpenModel) : float =
    match model.Dynamics.Local.Value with
    | None -> infinity
    | Some local ->
        let layout = model.Dynamics.Layout
        let atHome, values = Layout.unpack home 0 layout, possible model home (successors layout local)
        let isHome = values |> Array.map (fun some -> some.Length = 1)

        let choices (variable: int) : Choices =
            let rates = local[variable]

            [| for entry in
                   snd (
                       LocalRates.within (fun other -> if isHome[other] then [ atHome[other] ] else values[other]) rates
                   ) ->
                   Array.init (layout.Fields[variable].High + 1) (fun value ->
                       [| for struct (from, target, step) in rates.Entries[entry] do
                              if from = value then target, model.Tape.Value step |]) |]

        let fastest (variable: int) (worth: int -> float) =
            choices variable
            |> Array.map (fun entry ->
                entry[atHome[variable]] |> Array.sumBy (fun (target, rate) -> rate * worth target))
            |> Array.max

        let tryReturning (variable: int) =
            tryDrift (atHome[variable], values[variable]) (choices variable)
            |> Option.map (fun times ->
                { Variable = variable
                  Longest = Array.max times
                  Added = fastest variable (Array.get times) })

        let rec settle (time: float) =
            Control.check control
            let settled, rest = Array.init isHome.Length id |> Array.partition (Array.get isHome)

            match if time < 1e100 then Array.choose tryReturning rest else [||] with
            | [||] -> if rest.Length = 0 then time else infinity
            | returning ->
                let variables, needed = layer returning
                let leaving = settled |> Array.sumBy (fun variable -> fastest variable (fun _ -> 1.0))
                variables |> Array.iter (fun variable -> isHome[variable] <- true)
                settle ((time + needed) * exp (leaving * needed) * (1.0 + 1e-9))

        settle 0.0

/// A bound on the rate at which some variables change, in any state.
let busiest (variables: int[]) (model: OpenModel) : float =
    let ofEntry (entry: struct (int * int * int)[]) =
        entry
        |> Array.groupBy (fun (struct (from, _, _)) -> from)
        |> Array.fold
            (fun most (_, some) -> max most (some |> Array.sumBy (fun (struct (_, _, step)) -> model.Tape.Value step)))
            0.0

    match model.Dynamics.Local.Value with
    | Some local -> variables |> Array.sumBy (fun variable -> local[variable].Entries |> Array.map ofEntry |> Array.max)
    | None -> infinity
