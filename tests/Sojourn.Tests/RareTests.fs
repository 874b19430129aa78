/// Importance sampling and bounds, for models with too many states whose failures are rare.
module Sojourn.Tests.RareTests

open System
open System.Threading
open Expecto
open Sojourn.Core
open Sojourn.Formats
open Sojourn.Testing
open Sojourn.Testing.ReliableSystems

let private rare measures =
    { Request.defaults with
        Method = Method.Rare
        Measures = measures
        Effort = Effort.Samples 8000L }

let private run request model = Analysis.run request model |> get

let private parse name text =
    ModelFile.parse ReadOptions.defaults name text |> get

let private joined (separator: string) count text =
    String.Join(separator, List.init count text)

let private slope parameter (result: MeasureResult) =
    (result.Sensitivities |> List.find (fun own -> own.Parameter = parameter)).Derivative

/// Within five standard errors, which must be small enough to mean something.
let private precisely (truth: float) (got: Estimate) =
    withinNoise truth got
    Expect.isLessThan got.Error (0.06 * abs truth) "the standard error"

let private all = [ "unavailability"; "mtbf"; "mdt"; "mttf"; "unreliability"; "point-unavailability" ]

let private agrees (system: Known, parameters: string list) (time: float) (answer: Answer) =
    let exact = system.Exact time

    for result in answer.Results do
        precisely (exact result.Measure) result.Estimate

    for name in parameters do
        let slopes = system.Slopes(time, name)

        for result in answer.Results do
            withinNoise (slopes result.Measure) (slope name result)

/// The storm's units in the PRISM language, each with a name of its own so that none is lumped.
let private stormInPrism count =
    $"""ctmc
const double onset = 5e-5; const double calming = 0.06; const double harsh = 60; const double fail = 1.5e-6; const double repair = 0.5;
module weather w : bool; [] !w -> onset : (w'=true); [] w -> calming : (w'=false); endmodule
{joined "\n" count (fun i ->
     $"module m{i} u{i} : [0..1]; [] u{i}=0 -> fail*(w ? harsh : 1) : (u{i}'=1); [] u{i}=1 -> repair : (u{i}'=0); endmodule")}
label "down" = {joined "+" count (fun i -> $"u{i}")} >= 3;"""
    |> parse "a.sm"

let private stormAsNet count =
    let unit i =
        $$"""{"name": "f{{i}}", "rate": "fail*(storm > 0 ? harsh : 1)", "in": {"up{{i}}": 1}, "out": {"d{{i}}": 1} },
             {"name": "r{{i}}", "rate": "repair", "in": {"d{{i}}": 1}, "out": {"up{{i}}": 1} }"""

    $$"""{"format": 1, "kind": "petri", "parameters": {"onset": 5e-5, "calming": 0.06, "harsh": 60, "fail": 1.5e-6, "repair": 0.5},
          "places": {"calm": 1, "storm": 0, {{joined ", " count (fun i -> $"\"up{i}\": 1, \"d{i}\": 0")}} },
          "transitions": [{"name": "a", "rate": "onset", "in": {"calm": 1}, "out": {"storm": 1} },
                          {"name": "b", "rate": "calming", "in": {"storm": 1}, "out": {"calm": 1} }, {{joined ", " count unit}}],
          "labels": {"down": "{{joined "+" count (fun i -> $"d{i}")}} >= 3"} }"""
    |> parse "a.json"

let private stormTyped count =
    let onset, calming, harsh = Parameter("onset", 5e-5), Parameter("calming", 0.06), Parameter("harsh", 60.0)
    let fail, repair = Parameter("fail", 1.5e-6), Parameter("repair", 0.5)

    Explore.from (false, 0L) (fun (isStorm, failed) ->
        [ (if isStorm then calming else onset) => (not isStorm, failed)
          for i in 0 .. count - 1 do
              (if failed >>> i &&& 1L = 1L then 1.0 * repair
               elif isStorm then fail * harsh
               else 1.0 * fail)
              => (isStorm, failed ^^^ (1L <<< i)) ])
    |> Explore.downWhen (fun (_, failed) -> Int64.PopCount failed >= 3L)
    |> Explore.model
    |> Model.Markov

let private independent count (failure: string) down rewards =
    { Parameters = [ "fail", 1e-5; "repair", 0.5; "price", 7.0 ]
      Nodes = [ for i in 0 .. count - 1 -> Ctbns.part $"U{i}" |> CtbnNode.rates (Ctbns.flips failure "repair") ]
      Labels = [ ("down", down) ]
      Rewards = rewards }

let private ctbn definition =
    Model.Ctbn(get (Ctbn.create definition))

let private odds = 1e-5 / (1e-5 + 0.5)

let private sampling =
    [ for name, system, parameters in
          [ "a common cause", storm 30 3, [ "harsh"; "onset" ]
            "several time scales", timeScales 8, [ "wear"; "fail" ]
            "two ways to fail", competing 12, [ "failB"; "shortage" ]
            "deferred repair", deferred 12, [ "fail"; "call" ]
            "a cause that the label does not name", hiddenCause 10, [ ("fan") ] ] do
          test $"every measure is that of the lumped twin: {name}" {
              run { rare all with Time = Some 50.0 } system.Model |> agrees (system, parameters) 50.0
          }

      test "a ring's error does not grow as its failures get rarer" {
          let relative factor =
              let system =
                  (ring 40)
                      .Scaled(fun name -> if name.StartsWith("fail", StringComparison.Ordinal) then factor else 1.0)

              let found = run (rare [ "unavailability"; "mtbf" ]) system.Model
              agrees (system, [ "load" ]) 0.0 found
              found["unavailability"].Estimate.Error / found["unavailability"].Value

          Expect.isLessThan (relative 1e-60) (1.5 * relative 1.0) "the relative error"
      }

      for name, model in [ "PRISM's language", stormInPrism; "a Petri net", stormAsNet; "typed states", stormTyped ] do
          test $"it serves {name}" {
              run { rare all with Time = Some 100.0 } (model 24) |> agrees (storm 24 3, [ "harsh" ]) 100.0
          }

      test "it serves a repairable fault tree whose trains share a supply" {
          let train i =
              $"T{i} or A{i} S; A{i} lambda=1e-5 repair=0.5;"

          let tree =
              $"""toplevel Top; Top and T0 T1 T2 T3; {joined " " 4 train} S and X0 X1 X2; {joined " " 3 (fun i -> $"X{i} lambda=1e-5 repair=0.5;")}"""

          precisely
              (odds ** 3.0 + odds ** 4.0)
              (run (rare [ "unavailability" ]) (parse "a.dft" tree)).Results.Head.Estimate
      }

      test "a label that repeats a shared part is not misled by it" {
          let supply = joined " | " 30 (fun i -> $"(U{4 + 3 * i}=failed & U{5 + 3 * i}=failed & U{6 + 3 * i}=failed)")
          let model = independent 94 "fail" (joined " & " 4 (fun i -> $"(U{i}=failed | {supply})")) [] |> ctbn
          precisely (30.0 * odds ** 3.0 + odds ** 4.0) (run (rare [ "unavailability" ]) model).Results.Head.Estimate
      }

      test "a reward that is nearly all in rare states has its value and its derivatives" {
          let loss =
              joined " + " 20 (fun i ->
                  $"(U{3 * i}=failed & U{3 * i + 1}=failed & U{3 * i + 2}=failed ? price*1e12 : 0)")

          let found =
              (run (rare [ "reward:loss" ]) (ctbn (independent 60 "fail" "false" [ ("loss", loss) ]))).Results.Head

          let truth = 20.0 * 7e12 * odds ** 3.0
          precisely truth found.Estimate
          precisely (truth / 7.0) (slope "price" found)
          precisely (3.0 * truth * (1.0 - odds) / 1e-5) (slope "fail" found)
      }

      test "a start away from the usual state counts in the mean time and in a mission" {
          let system = storm 8 3

          let degraded =
              system.Definition.Nodes
              |> List.mapi (fun i node -> if i < 3 then CtbnNode.starts [ "ok", "0.5"; "failed", "0.5" ] node else node)

          let model, request =
              ctbn { system.Definition with Nodes = degraded }, { rare all[3..] with Time = Some 300.0 }

          let exact = run { request with Method = Method.Exact; Effort = Effort.Automatic } model

          for result in (run { request with Effort = Effort.Samples 30_000L } model).Results do
              precisely exact[result.Measure].Value result.Estimate
              withinNoise (slope "harsh" exact[result.Measure]).Value (slope "harsh" result)
      }

      test "a state that lasts 1e16 times as long as the usual one costs the derivatives no digits" {
          let node =
              CtbnNode.create "U" [ "ok"; "failed"; "starting" ]
              |> CtbnNode.rates [ "ok", "failed", "repair"; "failed", "starting", "1e-16"; "starting", "ok", "price" ]

          let found = run (rare [ "mtbf" ]) (ctbn { independent 0 "" "U=failed" [] with Nodes = [ node ] })
          precisely -4.0 (slope "repair" found["mtbf"])
      }

      test "a heavy load that comes and goes many times in each repair leaves the weights even" {
          let factors = Map [ "peak", 10.0; "rise", 8.0; "fall", 5.0; "repair", 7.0; "overhaul", 3.0 ]
          let system = (timeScales 20).Scaled(fun name -> defaultArg (factors.TryFind name) 1.0)
          let found = (run (rare [ "unavailability" ]) system.Model).Results.Head
          precisely (system.Exact 0.0 "unavailability") found.Estimate
          Expect.isLessThan found.Estimate.Error (0.025 * found.Value) "the standard error"
      }

      test "the threads change no bit" {
          let on threads =
              Analysis.runWith
                  (Control.withThreads threads Control.defaults)
                  { rare all with Time = Some 10.0 }
                  (storm 30 3).Model
              |> get
              |> Answer.toJson

          Expect.equal (on 3) (on 1) "the answer"
      }

      test "an interrupted run gives what it has" {
          use source = new CancellationTokenSource()

          let control =
              Control.defaults
              |> Control.withCancellation source.Token
              |> Control.allowPartial
              |> Control.withProgress (fun now -> if now.Stage = "Sampling" && now.Fraction > 1e-4 then source.Cancel())

          let system = storm 30 3

          let found =
              Analysis.runWith
                  control
                  { rare [ "unavailability" ] with Effort = Effort.Samples 1_000_000_000L }
                  system.Model
              |> get

          Expect.isTrue found.IsPartial "it is partial"
          precisely (system.Exact 0.0 "unavailability") found.Results.Head.Estimate
      }

      test "uncertain parameters are carried through it" {
          let request =
              { rare [ "unavailability" ] with
                  Effort = Effort.Samples 2000L
                  Uncertainty = Some(get (Uncertainty.independent [ ("fail", Distribution.Uniform(1e-5, 3e-5)) ]))
                  Propagation = { Propagation.defaults with Draws = Some 64 } }

          let found = run request (ctbn (independent 3 "fail" "U0=failed & U1=failed & U2=failed" []))
          // The mean of the cube of the odds.
          close
              0.05
              (8.0 * (3e-5 ** 4.0 - 1e-5 ** 4.0) / 4.0 / 2e-5)
              found.Uncertainty.Value.Spreads.Head.MonteCarlo.Mean.Value
      } ]

let private refusing =
    let refused request model =
        (refusal (Analysis.run request model)).Message

    [ test "a model that never comes back to one state is refused" {
          mentions
              [ "no regeneration state" ]
              (refused
                  (rare [ "unavailability" ])
                  (ctbn (independent 80 "repair" (joined " & " 80 (fun i -> $"U{i}=failed")) [])))
      }

      test "a part that is never repaired leaves the long run out, and a mission stands" {
          let model =
              ctbn
                  { independent
                        40
                        "fail"
                        (joined " & " 3 (fun i -> $"U{i}=failed")
                         + " | "
                         + joined " & " 37 (fun i -> $"U{i + 3}=failed"))
                        [] with
                      Parameters = [ "fail", 1e-5; "repair", 0.0 ] }

          mentions [ "U0"; "no return" ] (refused (rare [ "unavailability" ]) model)
          let found = run { rare [] with Time = Some 100.0 } model
          Expect.contains found.WarningCodes WarningCode.MeasureLeftOut "the warnings"
          precisely ((1.0 - exp -1e-3) ** 3.0) found["unreliability"].Estimate
      }

      test "a failure that no path met is not zero" {
          mentions
              [ "none of"; "does not show" ]
              (refused (rare [ "unavailability" ]) (ctbn (independent 30 "fail" "U0=failed & U0=ok" [])))
      }

      test "too few paths give no interval" {
          mentions [ "outweigh" ] (refused { rare [ "mtbf" ] with Effort = Effort.Samples 8L } (storm 30 3).Model)
      }

      test "a guide that cannot see beyond its states says so" {
          Expect.contains
              (run (rare [ "unavailability" ]) (stormTyped 60)).WarningCodes
              WarningCode.RarePathsMissed
              "the warnings"
      }

      test "a trip that reads many units may hide the main way to fail, or a trap, and the answer says so" {
          let unit i =
              $"module m{i} u{i} : [0..1]; [] u{i}=0 -> 0.02 : (u{i}'=1); [] u{i}=1 -> 1 : (u{i}'=0); endmodule"

          let units, failed = joined " " 40 unit, joined "+" 40 (fun i -> $"u{i}")
          let trip = $"[] t=0 -> 1e-19 + ({failed} >= 15 ? 100 : 0) : (t'=1); [] t=1 -> 1 : (t'=0);"
          let model = $"ctmc {units} module trip t : [0..1]; {trip} endmodule label \"down\" = t=1;"
          let found = run { rare [ "unavailability" ] with Effort = Effort.Samples 1000L } (parse "a.sm" model)
          Expect.containsAll found.WarningCodes [ WarningCode.RarePathsMissed; WarningCode.Trap ] "the warnings"
      }

      test "what needs the whole chain is refused" {
          mentions
              [ "a query"; "exact" ]
              (refused { rare [] with Queries = [ Query.Text "S=? [ \"down\" ]" ] } (stormInPrism 4))
      } ]

let private bounding =
    let bounds states measures =
        { Request.defaults with
            Method = Method.Bounds
            MaxStates = states
            Measures = measures
            Time = Some 50.0 }

    let holds (system: Known) (answer: Answer) =
        for result in answer.Results do
            let truth = system.Exact 50.0 result.Measure
            Expect.isTrue result.Estimate.IsProved "it is proved"
            Expect.isLessThanOrEqual (abs (result.Value - truth)) (result.Estimate.Error + 1e-11 * truth) result.Measure

    [ test "bounds hold the truth however few the states, and tighten with more" {
          let system = (storm 14 3).Scaled(fun name -> if name = "fail" then 100.0 else 1.0)

          let few, many =
              run (bounds 400 ("reward:loss" :: all)) system.Model,
              run (bounds 12_000 ("reward:loss" :: all)) system.Model

          List.iter (holds system) [ few; many ]
          Expect.contains few.WarningCodes WarningCode.LargeError "the warnings"
          Expect.isLessThan many["unavailability"].Estimate.Error (1e-3 * many["unavailability"].Value) "the error"
          let found = slope "harsh" many["mtbf"]

          Expect.isLessThan
              (abs (found.Value - system.Slopes (50.0, "harsh") "mtbf"))
              (found.Error + 1e-6 * abs found.Value)
              "the derivative"
      }

      test "bounds allow for a slow state that is left out" {
          // Nearly all the down time is in a shortage that comes once in 1e20 hours, and lasts 1e14.
          let system =
              (competing 5)
                  .Scaled(fun name ->
                      if name = "shortage" then 1e-14
                      elif name = "delivery" then 2e-12
                      else 1.0)

          let found = run { bounds 200 [ "unavailability" ] with Time = None } system.Model

          Expect.isLessThan
              found.Results.Head.Value
              (1e-3 * system.Exact 0.0 "unavailability")
              "the likeliest states miss it"

          holds system found
      }

      test "bounds give no derivative by a rate of zero, whose states they leave out" {
          let system = (competing 8).Scaled(fun name -> if name = "shortage" then 0.0 else 1.0)
          let found = run (bounds 500 all[4..]) system.Model
          Expect.equal (found.Warnings |> List.filter _.Contains("left out")).Length 1 "the warnings"
          mentions [ "derivatives by shortage are left out" ] (String.Join(" ", found.Warnings))
          Expect.all found.Results.Head.Sensitivities (fun own -> own.Parameter <> "shortage") "the derivatives"
      }

      test "PRISM modules that do not synchronise have bounds in the long run too" {
          holds (storm 16 3) (run (bounds 3000 all) (stormInPrism 16))
      }

      test "a net has bounds at a time, but nothing bounds its long run" {
          holds (storm 16 3) (run (bounds 3000 all[4..]) (stormAsNet 16))

          mentions
              [ "cannot be bounded"; "rare" ]
              (refusal (Analysis.run (bounds 3000 [ "mtbf" ]) (stormAsNet 16))).Message
      }

      test "a fault tree has bounds at a time" {
          let tree =
              $"""toplevel Top; Top 2of20 {joined " " 20 (fun i -> $"A{i}")}; {joined " " 20 (fun i -> $"A{i} lambda=1e-5 repair=0.5;")}"""

          let found = (run (bounds 2000 [ "point-unavailability" ]) (parse "a.dft" tree)).Results.Head
          let down = odds * (1.0 - exp (-50.0 * 0.50001))

          let truth =
              List.sum
                  [ for k in 2..6 ->
                        MathNet.Numerics.SpecialFunctions.Binomial(20, k)
                        * down ** float k
                        * (1.0 - down) ** float (20 - k) ]

          Expect.isLessThan (abs (found.Value - truth)) found.Estimate.Error "the miss"
          Expect.isLessThan found.Estimate.Error (0.01 * truth) "the error"
      } ]

let private choosing =
    let auto states =
        { Request.defaults with
            Measures = [ "unavailability" ]
            MaxStates = states
            Lumping = false }

    [ test "auto takes bounds where they are tight" {
          let system = storm 22 2
          let found = run (auto 20_000) system.Model
          Expect.equal found.Results.Head.Method Method.Bounds "the method"
          mentions [ "more than 20,000 states"; "tight bounds" ] found.Notes.Head
          close 1e-4 (system.Exact 0.0 "unavailability") found.Results.Head.Value
      }

      test "auto samples with a guide where they are not, and isolation could not be checked" {
          let system = storm 15 4
          let found = run (auto 500) system.Model
          Expect.equal found.Results.Head.Method Method.Rare "the method"
          mentions [ "importance sampling" ] found.Notes.Head
          precisely (system.Exact 0.0 "unavailability") found.Results.Head.Estimate
      }

      test "auto samples a PRISM model that has too many states, and warns" {
          let found = run (auto 500) (stormInPrism 30)
          Expect.contains found.WarningCodes WarningCode.SampledInstead "the warnings"
          precisely ((storm 30 3).Exact 0.0 "unavailability") found.Results.Head.Estimate
      }

      test "the shipped pipeline agrees with its stations, solved one at a time" {
          let pipeline = Ctbns.shipped "pipeline.json"

          let station number =
              let down = $"Battery{number}=empty | Pump{number}a=failed & Pump{number}b=failed & Pump{number}c=failed"

              (run
                  { auto 1000 with Method = Method.Exact }
                  (ctbn { pipeline.Definition with Labels = [ ("down", down) ] }))
                  .Results.Head.Value

          // Two are down at once for less than a millionth of that time.
          precisely
              (13.0 * station 1 + 3.0 * station 7)
              (run (rare [ "unavailability" ]) (Model.Ctbn pipeline)).Results.Head.Estimate
      } ]

[<Tests>]
let tests = testList "Rare failures" (sampling @ refusing @ bounding @ choosing)
