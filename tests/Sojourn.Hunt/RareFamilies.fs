/// Large, highly reliable CTBNs at rates that are far from the usual ones, by importance sampling and by bounds.
module Sojourn.Hunt.RareFamilies

open System
open Sojourn.Core
open Sojourn.Testing.ReliableSystems

let private everything =
    [ "unavailability"; "mtbf"; "mdt"; "mttf"; "reward:loss"; "unreliability"; "point-unavailability" ]

/// Each rate is up to ten times higher or lower. The derivatives by two of them are checked.
let private trial
    (adjust: Random -> Request -> Request)
    (measures: string list)
    (draw: Random -> Known)
    (random: Random)
    =
    let system, time = (draw random).Scaled(fun _ -> random.LogUniform(0.1, 10.0)), random.LogUniform(0.1, 100.0)
    let asked = List.distinct [ random.OneOf measures; random.OneOf measures ]
    let isTimed = asked |> List.exists (fun measure -> measure = "unreliability" || measure = "point-unavailability")

    let request =
        adjust random { Request.defaults with Measures = asked; Time = (if isTimed then Some time else None) }

    let check (answer: Answer) =
        let exact, values = system.Exact time, Map system.Definition.Parameters
        let names = answer.Results.Head.Sensitivities |> List.map _.Parameter
        let slopes = [ for name in List.distinct [ names.Head; random.OneOf names ] -> name, system.Slopes(time, name) ]

        [ for result in answer.Results do
              let truth = exact result.Measure
              { claim result.Measure truth result.Estimate with Slack = 1e-10 * truth }

              for name, slope in slopes do
                  let found = result.Sensitivities |> List.find (fun own -> own.Parameter = name)

                  { claim $"{result.Measure} by {name}" (slope result.Measure) found.Derivative with
                      Slack = 1e-6 * truth / values[name]
                      IsDerivative = true } ]

    Analysis.runWith oneThread request system.Model |> judge [] check

let private sampling (random: Random) =
    Exactly.sampled random Method.Rare 10_000

let private bounds (random: Random) (request: Request) =
    { request with Method = Method.Bounds; MaxStates = random.OneOf [ 300; 1000; 5000 ] }

let private anyRing (random: Random) = ring (random.Next(6, 80))

let private anyStorm (random: Random) =
    storm (random.Next(8, 60)) (random.Next(2, 6))

let all: Family list =
    [ for name, models, short, run in
          [ "rare-rings", 100, 2, trial sampling everything[..1] anyRing
            "rare-storms", 150, 2, trial sampling everything anyStorm
            "rare-time-scales", 60, 1, trial sampling everything (fun random -> timeScales (random.Next(6, 24)))
            "rare-competing", 100, 2, trial sampling everything (fun random -> competing (random.Next(5, 30)))
            "rare-deferred", 100, 2, trial sampling everything (fun random -> deferred (random.Next(6, 25)))
            "rare-hidden-cause", 60, 1, trial sampling everything (fun random -> hiddenCause (random.Next(2, 30)))
            "bounds-rings", 100, 2, trial bounds everything[..1] (fun random -> ring (random.Next(6, 16)))
            "bounds-storms",
            200,
            4,
            trial bounds everything (fun random -> storm (random.Next(8, 16)) (random.Next(2, 4)))
            "bounds-competing", 100, 2, trial bounds everything (fun random -> competing (random.Next(4, 8))) ] ->
          { Name = $"ctbn-{name}"; Models = models; Short = short; Trial = run } ]
