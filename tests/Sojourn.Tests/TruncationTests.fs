/// Models with too many states, of which a question needs only some.
module Sojourn.Tests.TruncationTests

open Expecto
open MathNet.Numerics.Distributions
open Sojourn.Core

let private fail, repair = Parameter("fail", 1e-3), Parameter("repair", 1.0)
let private small = { MarkovOptions.defaults with Solving.MaxStates = 50_000 }

let private units (count: int) =
    Explore.from (Array.create count false) (fun failed ->
        [ for i in 0 .. count - 1 -> (if failed[i] then repair else fail) => Array.updateAt i (not failed[i]) failed ])
    |> Explore.downWhen (fun failed -> (Array.filter id failed).Length >= 2)
    |> Explore.model

/// A queue with endless servers, whose length at a time has Poisson's distribution.
let private queue (least: int) =
    Explore.from 0 (fun jobs -> [ Parameter("arrive", 2.0) => jobs + 1; jobs * Parameter("serve", 0.5) => jobs - 1 ])
    |> Explore.downWhen (fun jobs -> jobs >= least)
    |> Explore.model

[<Tests>]
let tests =
    testList
        "Truncation"
        [ test "a mean time needs no state beyond the first failure" {
              let mttf (lambda: float) =
                  (79.0 * lambda + 1.0) / (1560.0 * lambda * lambda)

              let request = { Request.defaults with Measures = [ "mttf" ]; MaxStates = 50_000 }
              let answer = get (Analysis.run request (Model.Markov(units 40)))
              close 1e-10 (mttf 1e-3) answer["mttf"].Value
              Expect.equal answer.Model.Sizes [ ("statesSolved", 821L) ] "the sizes"
              Expect.isEmpty answer.Warnings "the warnings"
              close 1e-6 ((mttf 1.0001e-3 - mttf 0.9999e-3) / 2e-7) ((units 40).Mttf(small).Derivative fail)
          }

          test "a probability at a time needs only the likeliest states" {
              let truth (lambda: float) =
                  let down = lambda / (lambda + 1.0) * (1.0 - exp (-(lambda + 1.0) * 2.0))
                  [ 2..24 ] |> List.sumBy (fun failed -> Binomial.PMF(down, 24, failed))

              let options = { small with Solving.MaxStates = 200_000; Common.Parameters = Map [ ("fail", 1e-5) ] }
              let found = (units 24).PointUnavailability(2.0, options)
              Expect.isTrue (found.Estimate.IsProved && found.Estimate.Error < 1e-8 * found.Value) "the error"

              Expect.isLessThan
                  (abs (found.Value - truth 1e-5))
                  (found.Estimate.Error + 1e-13 * found.Value)
                  "the distance"

              close 1e-6 ((truth 1.0001e-5 - truth 0.9999e-5) / 2e-9) (found.Derivative fail)
          }

          test "an endless queue grows its chain as a sweep needs it" {
              let request =
                  { Request.defaults with
                      Measures = [ "point-unavailability" ]
                      Time = Some 3.0
                      MaxStates = 50_000 }

              let axis = { Name = "arrive"; Values = [ 2.0; 1000.0 ] }
              let sweep = get (Analysis.sweep Control.defaults [ axis ] request (Model.Markov(queue 1500)))
              let mean = 2000.0 * (1.0 - exp -1.5)
              Expect.isLessThan sweep.Points[0].Answer.Results.Head.Value 1e-250 "with few arrivals"
              close 1e-7 (1.0 - Poisson.CDF(mean, 1499.0)) sweep.Points[1].Answer.Results.Head.Value
          }

          test "an unbounded net has a reliability, but no steady state" {
              let net =
                  { PetriNet.empty with
                      Places = [ ("jobs", 0) ]
                      Transitions = [ PetriTransition.Timed("arrive", Parameter("arrive", 2.0), [], [ "jobs" ]) ]
                      Labels = [ ("down", "jobs>=3") ] }
                  |> PetriNet.create
                  |> get

              close 1e-9 (5.0 * exp -2.0) (net.Reliability 1.0).Value
              close 1e-9 1.5 (net.Mttf().Value)

              Expect.isTrue
                  (refusal (MarkovQueries.steadyState Control.defaults small net)).Fault.IsLimitReached
                  "the steady state"
          }

          test "where the likeliest states are not enough, the refusal has their bounds" {
              let options =
                  { small with
                      Method = MarkovMethod.Exact
                      Solving.MaxStates = 2000
                      Common.Parameters = Map [ ("arrive", 5000.0) ] }

              let error = refusal (MarkovQueries.pointUnavailability Control.defaults options 3.0 (queue 7000))
              mentions [ "point-unavailability lies between 0 and 1"; "MaxStates" ] error.Message
          } ]
