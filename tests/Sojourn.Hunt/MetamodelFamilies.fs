/// Metamodels of Markov chains whose logs show only a part of the state. The truth is the chain's own, by a Taylor series in small steps.
module Sojourn.Hunt.MetamodelFamilies

open System
open Sojourn.Core

/// `Moves` has each state's targets and rates, and `Shown` what the log says of it. Runs start in state 0.
[<NoEquality; NoComparison>]
type private Hidden = { Moves: (int * float) list[]; Shown: float[] }

[<Literal>]
let private Horizon = 20.0

let private evolve (chain: Hidden) (time: float) (start: float[]) =
    let steps = 1 + int (time * (chain.Moves |> Array.map (List.sumBy snd) |> Array.max))

    let step (chances: float[]) (_: int) =
        let sum = Array.copy chances
        let mutable term = chances

        for order in 1..20 do
            let next = Array.zeroCreate<float> sum.Length

            for state in 0 .. sum.Length - 1 do
                for target, rate in chain.Moves[state] do
                    let flow = term[state] * rate * time / float (steps * order)
                    next[target] <- next[target] + flow
                    next[state] <- next[state] - flow

            term <- next
            next |> Array.iteri (fun state change -> sum[state] <- sum[state] + change)

        sum

    Seq.fold step start (seq { 1..steps })

let private simulate (chain: Hidden) (seed: Seed) : (float * string * float) seq =
    let random = Random(int seed.Value)

    let next (time: float, state: int) =
        let total = List.sumBy snd chain.Moves[state]
        let later = time - log (1.0 - random.NextDouble()) / total

        if later < Horizon then
            let mark = random.NextDouble() * total

            let target, _ =
                chain.Moves[state]
                |> List.scan (fun (_, sum) (target, rate) -> target, sum + rate) (0, 0.0)
                |> List.find (fun (_, sum) -> sum > mark)

            Some((later, "x", chain.Shown[target]), (later, target))
        else
            None

    (0.0, "x", chain.Shown[0]) :: List.unfold next (0.0, 0)

/// Six what-ifs, each of x at one time given x at an earlier or a later one, with the inputs weighted otherwise than they were run.
let private trial (draw: Random -> float -> Hidden) (random: Random) =
    let family = draw random
    let chains, weight = [| family 1.0; family 2.0 |], random.OneOf [ 0.5; 0.5; 0.1 ]

    let design =
        { Experiment.defaults with
            Inputs = [ ("u", [ 0.0; 1.0 ]) ]
            Replications = random.OneOf [ 200; 1000; 2500 ]
            Seed = Seed.create (uint64 (random.Next())) }

    let request =
        { MetamodelLearning.defaults with
            Inputs = [ "u" ]
            Variables.Horizon = Some Horizon
            Steps = 100
            Repair = random.Next 2 = 0 }

    let learned =
        Experiment.run oneThread design (fun inputs -> simulate chains[int inputs["u"]])
        |> Result.bind (MetamodelLearning.learn oneThread request)
        |> SojournError.orRaise

    /// The chance that x has each of two values at its time.
    let joint (first: float * float) (second: float * float) =
        let (early, a), (late, b) = min first second, max first second

        let chance (chain: Hidden) =
            let only (value: float) =
                Array.mapi (fun state own -> if chain.Shown[state] = value then own else 0.0)

            Array.init chain.Shown.Length (fun state -> if state = 0 then 1.0 else 0.0)
            |> evolve chain early
            |> only a
            |> evolve chain (late - early)
            |> only b
            |> Array.sum

        weight * chance chains[0] + (1.0 - weight) * chance chains[1]

    let whatIf () =
        let time () =
            Math.Round(1.0 + (Horizon - 1.0) * random.NextDouble(), 2)

        let given, asked = time (), time ()

        let value, evidence =
            random.OneOf
                [ for own in Array.distinct chains[0].Shown do
                      let chance = joint (given, own) (given, own)
                      if chance > 0.04 then own, chance ]

        let answer =
            Model.Metamodel learned.Model
            |> Analysis.runWith
                oneThread
                { Request.whatIf [ $"x@{asked}" ] [ $"x@{given}={value}" ] with
                    Parameters = Map [ ("u.0", weight) ] }
            |> SojournError.orRaise

        answer.Warnings,
        [ claim $"x@{given}={value}" evidence answer["evidence"].Estimate
          for state, result in answer.Posteriors.Head.States do
              claim
                  $"x@{asked}={state} given x@{given}={value}"
                  (joint (given, value) (asked, float state) / evidence)
                  result.Estimate ]

    let warnings, claims = List.init 6 (fun _ -> whatIf ()) |> List.unzip
    judgeClaims [] (List.concat warnings) (List.concat claims)

/// An epidemic in which only the infected are counted, though its course depends on the susceptible too.
let private epidemic (random: Random) =
    let people, contact = random.Next(5, 11), random.LogUniform(0.3, 1.0)

    let states =
        [| for susceptible in people - 1 .. -1 .. 0 do
               for infected in [ yield! [ 1 .. people - susceptible ]; yield 0 ] -> susceptible, infected |]

    let find state = Array.IndexOf(states, state)

    fun (speed: float) ->
        { Moves =
            [| for s, i in states ->
                   [ if s * i > 0 then
                         find (s - 1, i + 1), speed * contact * float (s * i) / float people
                     if i > 0 then find (s, i - 1), 0.2 * float i ] |]
          Shown = Array.map (snd >> float) states }

/// A nearly periodic clock of up to 40 stages, of which the log shows only the half or the third.
let private clock (random: Random) =
    let stages, period, faces = random.Next(6, 41), random.LogUniform(4.0, 15.0), random.Next(2, 4)

    fun (speed: float) ->
        { Moves = Array.init stages (fun stage -> [ ((stage + 1) % stages, speed * float stages / period) ])
          Shown = Array.init stages (fun stage -> float (stage * faces / stages)) }

let all: Family list =
    [ { Name = "metamodel-epidemics"; Models = 60; Short = 3; Trial = trial epidemic }
      { Name = "metamodel-clocks"; Models = 60; Short = 3; Trial = trial clock } ]
