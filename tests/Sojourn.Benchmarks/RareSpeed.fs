/// Importance sampling and bounds on large, highly reliable CTBNs.
module Sojourn.Benchmarks.RareSpeed

open System
open System.IO
open Sojourn.Benchmarks.Timing
open Sojourn.Core
open Sojourn.Testing
open Sojourn.Testing.ReliableSystems

let private rare = { Request.defaults with Method = Method.Rare; Measures = [ "unavailability" ] }

let private on (threads: int) (request: Request) (model: Model) =
    Analysis.runWith (Control.withThreads threads Control.defaults) request model
    |> SojournError.orRaise

let private relative (answer: Answer) =
    answer.Results.Head.Estimate.Error / answer.Results.Head.Value

/// The median time of three runs after one, and their answer.
let private timed (threads: int) (request: Request) (model: Model) =
    let runs = List.init 4 (fun _ -> once (fun () -> on threads request model))
    median (List.map fst runs.Tail), snd runs.Head

let private toOnePercent = { rare with Effort = Effort.Precision 0.01; Sensitivities = false }

let private againstPlain (folder: string) =
    heading
        "Time to 1% of the unavailability, one thread"
        [ "Model"; "Value alone"; "Its error"; "With all derivatives"; "Plain sampling, to 1%"; "Gain" ]

    for name in [ "ring-60"; "storm-30"; "ring-300" ] do
        let model = Model.Ctbn(Ctbns.load (Path.Combine(folder, name + ".json")))
        let alone, answer = timed 1 toOnePercent model
        let whole, _ = timed 1 { toOnePercent with Sensitivities = true } model

        let plain samples =
            once (fun () -> on 1 { toOnePercent with Method = Method.Sampling; Effort = Effort.Samples samples } model)

        let (few, _), (many, seen) = plain 100_000L, plain 2_100_000L
        let window = seen.Notes |> List.pick (fun note -> note.Split ' ' |> Array.tryPick Numeral.tryParse)
        // It sees next to no failures, so its error is worked out: an outage is about exponential, so 1% takes 20,000 of them.
        let frequency = (on 1 { toOnePercent with Measures = [ "failure-frequency" ] } model).Results.Head.Value
        let needed = (many - few) / 2e6 * 20_000.0 / (frequency * window)

        row
            [ name
              $"{alone:G2} s"
              $"{relative answer:P1}"
              $"{whole:G2} s"
              $"{needed:G2} s"
              $"{needed / alone:G2}" ]

let private rarer () =
    heading
        "All failure rates a thousand times lower, with all derivatives"
        [ "Model"; "Unavailability"; "Time"; "Then"; "Time"; "Ratio" ]

    for name, system in [ "ring of 60", ring 60; "storm of 30", storm 30 3; "ring of 300", ring 300 ] do
        let at factor =
            timed
                1
                { toOnePercent with Sensitivities = true }
                (system.Scaled(fun name -> if name.StartsWith("fail", StringComparison.Ordinal) then factor else 1.0))
                    .Model

        let (before, usual), (after, lower) = at 1.0, at 1e-3

        row
            [ name
              $"{usual.Results.Head.Value:G2}"
              $"{before:G2} s"
              $"{lower.Results.Head.Value:G2}"
              $"{after:G2} s"
              $"{after / before:F2}" ]

let private larger () =
    heading "Rings, to 1%" [ "Nodes"; "Value alone"; "Off by"; "With all derivatives"; "On two threads"; "Speed-up" ]

    for count in [ 30; 100; 300; 1000 ] do
        let system = ring count
        let model, whole = system.Model, { toOnePercent with Sensitivities = true }
        let (alone, answer), (one, _), (two, _) = timed 1 toOnePercent model, timed 1 whole model, timed 2 whole model
        let miss = answer.Results.Head.Value / system.Exact 0.0 "unavailability" - 1.0
        row [ string count; $"{alone:G2} s"; $"{miss:P1}"; $"{one:G2} s"; $"{two:G2} s"; $"{one / two:F2}" ]

let private onTwoThreads () =
    heading "A longer run: 300,000 samples with all derivatives" [ "Model"; "One thread"; "Two"; "Speed-up" ]

    for name, system in [ "ring of 60", ring 60; "storm of 30", storm 30 3 ] do
        let request, model = { rare with Effort = Effort.Samples 300_000L }, system.Model
        let (one, _), (two, _) = timed 1 request model, timed 2 request model
        row [ name; $"{one:G2} s"; $"{two:G2} s"; $"{one / two:F2}" ]

let speed () =
    setting "SOJOURN_RARE" |> Option.iter againstPlain
    rarer ()
    larger ()
    onTwoThreads ()

let private all = [ "unavailability"; "mtbf"; "mttf"; "unreliability" ]

let private coverageOf (families: (string * Known * Model * string list) list) =
    heading
        "Coverage of 95% intervals, 1,000 seeds of 5,000 samples"
        [ "Family"
          "Measure"
          "Truth"
          "Refused"
          "Median error"
          "Value"
          "The three largest elasticities" ]

    for name, system, model, measures in families do
        let request =
            { rare with
                Measures = measures
                Time = (if measures = all then Some 200.0 else None)
                Effort = Effort.Samples 5000L }

        let compiled = (Analysis.compile Control.defaults request model |> SojournError.orRaise).Study.Engine

        let solve (seed: int) =
            let engine = compiled.Refresh(Control.defaults, { compiled.Request with Seed = Seed.create (uint64 seed) })
            Refuse.attempt (fun () -> engine.Solve Control.defaults) |> Result.toOption

        // A run that is refused counts as a miss.
        let runs = Array.init 1000 solve |> Array.choose id

        let exact, slopes =
            system.Exact 200.0,
            Map [ for name, _ in system.Definition.Parameters -> name, lazy (system.Slopes(200.0, name)) ]

        let share (truth: float) (pick: MeasureResult -> Estimate) (measure: string) =
            let holds (low, high) =
                if low <= truth && truth <= high then 0.1 else 0.0

            (runs |> Array.sumBy (fun run -> holds (pick run[measure]).Interval)).ToString "F1"

        for measure in measures do
            let ofSlope (name: string) =
                share
                    (slopes[name].Value measure)
                    (fun own -> (own.Sensitivities |> List.find (fun slope -> slope.Parameter = name)).Derivative)
                    measure

            row
                [ name
                  measure
                  $"{exact measure:G2}"
                  string (1000 - runs.Length)
                  $"{median [ for run in runs -> run[measure].Estimate.Error / run[measure].Value ]:P1}"
                  share (exact measure) _.Estimate measure
                  String.Join(", ", runs[0].[measure].Sensitivities |> List.take 3 |> List.map (_.Parameter >> ofSlope)) ]

let coverage () =
    coverageOf
        [ for name, system, measures in
              [ "ring of 60", ring 60, all[..1]
                "common cause", storm 30 3, all
                "time scales", timeScales 20, all
                "competing ways", competing 20, all
                "deferred repair", deferred 20, all
                "hidden cause", hiddenCause 20, all ] -> name, system, system.Model, measures ]

/// The competing ways as a Petri net. The guide's formula then cannot see that a shortage stops repairs, and favours the less likely way.
let misled () =
    let system, units =
        competing 20,
        [ for group in [ "A"; "B" ] do
              for i in 0..19 -> group, $"{group}{i}" ]

    let flips (name: string) (failure: string, repair: string) =
        let transition (rate: string) (from: string, target: string) =
            $$"""{"name": "{{from}}_ends", "rate": "{{rate}}", "in": {"{{from}}": 1}, "out": {"{{target}}": 1} }"""

        [ transition failure ($"{name}_ok", name); transition repair (name, $"{name}_ok") ]

    let transitions =
        [ yield! flips "Parts" ("shortage", "delivery")
          for group, name in units do
              yield! flips name ($"fail{group}", (if group = "A" then "repair" else "repair*Parts_ok")) ]

    let list (items: string seq) = String.Join(", ", items)

    let failed (group: string) =
        String.Join(
            "+",
            [ for own, name in units do
                  if own = group then name ]
        )

    let places = list [ for name in "Parts" :: List.map snd units -> $"\"{name}_ok\": 1, \"{name}\": 0" ]
    let parameters = list [ for name, value in system.Definition.Parameters -> $"\"{name}\": {value}" ]
    let down = failed "A" + " >= 3 | " + failed "B" + " >= 3"

    let text =
        $$"""{"format": 1, "kind": "petri", "parameters": { {{parameters}} }, "places": { {{places}} },
              "transitions": [{{list transitions}}], "labels": {"down": "{{down}}"} }"""

    let net =
        Sojourn.Formats.ModelFile.parse Sojourn.Formats.ReadOptions.defaults "a.json" text
        |> SojournError.orRaise

    coverageOf [ ("competing ways, misled", system, net, all[..1]) ]
