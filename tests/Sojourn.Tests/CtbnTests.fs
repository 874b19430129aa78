module Sojourn.Tests.CtbnTests

open System
open Expecto
open Sojourn.Core
open Sojourn.Testing
open Sojourn.Testing.Ctbns

let plant = shipped "plant.json"

let private by method =
    { Request.defaults with Method = method }

let private sampling count =
    { by Method.Sampling with Effort = Effort.Samples count }

let private said (answer: Answer) =
    String.Join(" ", answer.Notes @ answer.Warnings)

let private derivative parameter (result: MeasureResult) =
    (result.Sensitivities |> List.find (fun own -> own.Parameter = parameter)).Derivative

/// A node that fails when any of `count` independent parents has.
let wide count =
    let names = [ for i in 1..count -> $"P{i}" ]

    let top =
        names
        |> List.fold (fun node name -> CtbnNode.ratesWhen [ (name, "failed") ] (flips "1" "0") node) (part "Top")

    create
        [ ("l", 0.01) ]
        (CtbnNode.rates (flips "0" "1") top
         :: [ for name in names -> part name |> CtbnNode.rates (flips "l" "1") ])
        "Top=failed"

let private methods =
    [ test "isolation is within 0.3% on the plant, and says what it is" {
          let exact, isolated = analyze (by Method.Exact) plant, analyze (by Method.Isolation) plant

          [ "unavailability"; "mtbf" ]
          |> List.iter (fun name -> close 0.003 exact[name].Value isolated[name].Value)

          Expect.isTrue isolated["mtbf"].Estimate.IsApproximate "it is marked"
          mentions [ "approximation" ] (said isolated)
      }

      test "auto isolates a long cascade, which has a closed form" {
          let found = analyze Request.defaults (cascade 80)
          Expect.equal found["unavailability"].Method Method.Isolation "the method"
          close 1e-10 (cascadeUnavailability 0.45 80) found["unavailability"].Value

          close
              1e-6
              ((cascadeUnavailability 0.450001 80 - cascadeUnavailability 0.449999 80) / 2e-6)
              (slope "spread" found["unavailability"])

          withinNoise 0.0 (found.Biases |> List.find (fun own -> own.Measure = "unavailability")).Difference
      }

      test "isolation keeps a slow ancestor, and so sees the bursts that empty the battery" {
          let storms = shipped "storms.json"
          let exact, isolated = analyze (by Method.Exact) storms, analyze (by Method.Isolation) storms

          for measure in [ "unavailability"; "mtbf" ] do
              close 1e-10 exact[measure].Value isolated[measure].Value
              close 1e-8 (slope "onset" exact[measure]) (slope "onset" isolated[measure])
      }

      test "units under one weather are independent only given the weather" {
          let system = ReliableSystems.storm 9 3
          let found = Analysis.run (by Method.Isolation) system.Model |> get

          for measure in [ "unavailability"; "mtbf" ] do
              close 1e-9 (system.Exact 0.0 measure) found[measure].Value

              for name in [ "onset"; "harsh"; "repair" ] do
                  close 1e-6 (system.Slopes (0.0, name) measure) (slope name found[measure])

          Expect.isFalse (List.contains WarningCode.AssumedIndependence found.WarningCodes) "nothing was assumed"
      }

      test "the check by sampling finds where isolation fails, a group mends it, and auto samples" {
          // With nine kinds of weather, isolation cannot keep it.
          let shipped = (shipped "storms.json").Definition
          let calm = "calm" :: [ for i in 1..7 -> $"calm{i}" ]

          let weather =
              CtbnNode.create "Weather" (calm @ [ "storm" ])
              |> CtbnNode.rates (
                  ("storm", "calm", "calming")
                  :: [ for from, target in List.pairwise (calm @ [ "storm" ]) -> from, target, "8*onset" ]
              )

          let storms = Ctbn.create { shipped with Nodes = weather :: shipped.Nodes.Tail } |> get
          let exact = (analyze (by Method.Exact) storms).["unavailability"].Value
          let isolated = analyze { by Method.Isolation with CheckBias = true } storms
          Expect.isLessThan isolated["unavailability"].Value (exact / 5.0) "isolation is far out"
          mentions [ "isolation misses"; "unavailability by -8" ] (said isolated)

          close
              1e-10
              exact
              (analyze { by Method.Isolation with Groups = [ [ "Weather"; "Grid"; "Charger"; "Battery" ] ] } storms)
                  .["unavailability"].Value

          let chosen =
              analyze
                  { Request.defaults with
                      MaxStates = 10
                      Sensitivities = false
                      Measures = [ "unavailability" ] }
                  storms

          Expect.equal chosen.Results.Head.Method Method.Sampling "the method"
          withinNoise exact chosen.Results.Head.Estimate
      }

      test "parents with a common ancestor stay together, or are named" {
          let child name =
              part name
              |> CtbnNode.ratesWhen [ ("R", "failed") ] (flips "50" "0.01")
              |> CtbnNode.rates (flips "0.01" "50")

          let fan count spare =
              let names = [ for i in 1..count -> $"C{i}" ]
              let root = CtbnNode.create "R" ([ "ok"; "failed" ] @ [ for i in 1..spare -> $"s{i}" ])

              let top =
                  part "Top"
                  |> CtbnNode.ratesWhen [ for name in names -> name, "failed" ] (flips "50" "0")
                  |> CtbnNode.rates (flips "0" "50")

              create [] (top :: (root |> CtbnNode.rates (flips "0.01" "0.09")) :: List.map child names) "Top=failed"

          for count in [ 3; 9 ] do
              let together = analyze (by Method.Isolation) (fan count 0)

              close
                  1e-9
                  (analyze (by Method.Exact) (fan count 0)).["unavailability"].Value
                  together["unavailability"].Value

              Expect.isFalse ((said together).Contains "independent") "nothing was assumed"

          // An ancestor with nine states is too large to keep.
          mentions [ "taken as independent at Top" ] (said (analyze (by Method.Isolation) (fan 9 7)))
      }

      test "a family too large to isolate is refused, and auto samples it" {
          mentions
              [ "family of Top"; "sampling" ]
              (refusal (Analysis.run (by Method.Isolation) (Model.Ctbn(wide 40)))).Message

          let found =
              (analyze { Request.defaults with Measures = [ "unavailability" ]; MaxStates = 5000 } (wide 40))
                  .Results.Head
          // Top follows at rate 1 whether any parent has failed.
          withinNoise (1.0 - 1.01 ** -40.0) found.Estimate
          withinNoise (40.0 * 1.01 ** -41.0) (derivative "l" found)
      }

      test "nodes that the question cannot depend on are dropped" {
          let found = analyze (Request.ofQueries [ "S=? [ P1=failed ]" ]) (wide 40)
          close 1e-13 (0.01 / 1.01) found.Results.Head.Value
          mentions [ "1 of the 41 nodes" ] (said found)
      }

      test "every sampled measure and derivative agrees with the exact one" {
          // 80 comparisons at five standard errors: a false alarm once in 10,000 seeds.
          let timed request =
              analyze { request with Request.Time = Some 5.0 } plant

          let exact = timed (by Method.Exact)

          for result in (timed (sampling 20_000L)).Results do
              withinNoise exact[result.Measure].Value result.Estimate

              result.Sensitivities
              |> List.iter (fun own -> withinNoise (slope own.Parameter exact[result.Measure]) own.Derivative)
      }

      test "intervals hold the truth about 95 times in 100" {
          // Of 200 seeds, fewer than 174 would be seen once in 300,000 times.
          for _, value, largest, _ in coverage 200 { sampling 1280L with Measures = [ "unavailability"; "mtbf" ] } plant do
              Expect.isGreaterThanOrEqual (min value largest) 0.87 "the coverage"
      }

      test "rewards over several nodes, an initial table and a static node, by all methods" {
          let site =
              CtbnNode.create "Site" [ "1"; "3" ]
              |> CtbnNode.starts [ "1", "1-share"; "3", "share" ]
              |> CtbnNode.rates []

          let unit name =
              part name
              |> CtbnNode.startsWhen [ ("Site", "3") ] [ ("failed", "1") ]
              |> CtbnNode.starts [ ("ok", "1") ]
              |> CtbnNode.ratesWhen [ ("Site", "3") ] (flips "3" "1")
              |> CtbnNode.rates (flips "1" "1")

          let model =
              Ctbn.create
                  { Ctbn.empty with
                      Parameters = [ "share", 0.2; "price", 10.0 ]
                      Nodes = [ site; unit "Pump A"; unit "B" ]
                      Rewards = [ ("gain", "price * ((\"Pump A\"=ok ? 1 : 0) + (B!=failed ? 1 : 0)) - Site") ] }
              |> get

          let exact, sampled =
              (analyze (by Method.Exact) model).Results.Head, (analyze (sampling 200_000L) model).Results.Head

          close 1e-12 (0.8 * 9.0 + 0.2 * 2.0) exact.Value
          withinNoise exact.Value sampled.Estimate
          withinNoise -7.0 (derivative "share" sampled)
          withinNoise 0.9 (derivative "price" sampled)
          close 1e-12 0.2 (analyze (Request.whatIf [ "B@0" ] []) model).["B@0=failed"].Value

          mentions
              [ "Site depends on how it starts" ]
              (refusal (Analysis.run (by Method.Isolation) (Model.Ctbn model))).Message
      }

      test "the window allows for a slow state at the top of a ladder" {
          let rungs =
              [ for i in 0..9 do
                    $"s{i}", $"s{i + 1}", "1" ]
              @ [ for i in 1..9 -> $"s{i}", "s0", "1" ]

          let ladder =
              create
                  []
                  [ CtbnNode.create "L" [ for i in 0..10 -> $"s{i}" ]
                    |> CtbnNode.rates (("s10", "s0", "0.001") :: rungs) ]
                  "L=s10"

          let found = analyze { sampling 640L with Measures = [ "unavailability" ]; Seed = Seed.create 3UL } ladder
          withinNoise (analyze Request.defaults ladder).["unavailability"].Value found.Results.Head.Estimate
      }

      test "isolation refuses a node whose fate is settled while its parent starts up" {
          let child = part "C" |> CtbnNode.ratesWhen [ ("P", "ok") ] (flips "1" "0") |> CtbnNode.rates []
          let model = create [] [ part "P" |> CtbnNode.rates (flips "1" "0"); child ] "C=failed"

          mentions
              [ "depends on how it starts" ]
              (refusal (Analysis.run (by Method.Isolation) (Model.Ctbn model))).Message
      }

      test "sampling finds the rare move that explains the evidence" {
          let child =
              part "B"
              |> CtbnNode.ratesWhen [ ("A", "failed") ] (flips "9" "0")
              |> CtbnNode.rates (flips "1e-7" "0")

          let model = create [] [ part "A" |> CtbnNode.rates (flips "1e-6" "0"); child ] "B=failed"

          let found =
              (analyze { sampling 5000L with Targets = [ "A@1" ]; Given = [ "B@1=failed" ] } model).["A@1=failed"]
          // To first order in the two small rates.
          let throughA = 1e-6 * (1.0 - (1.0 - exp -9.0) / 9.0)
          withinNoise (throughA / (throughA + 1e-7)) found.Estimate
          Expect.isLessThan found.Estimate.Error 0.02 "the error"
      }

      test "all rates become parameters" {
          let found =
              (analyze
                  { Request.defaults with AllRates = true }
                  (create [] [ part "A" |> CtbnNode.rates (flips "0.5" "2") ] "A=failed")).["unavailability"]

          close 1e-12 (2.0 / 6.25) (slope "A.ok.failed" found)
          close 1e-12 (-0.5 / 6.25) (slope "A.failed.ok" found)
      }

      test "a seed fixes a sampled answer on any number of threads" {
          let run threads =
              Analysis.runWith { Control.defaults with Threads = Some threads } (sampling 5000L) (Model.Ctbn plant)
              |> get

          Expect.equal (run 1) (run 2) "the answers"
      }

      test "without repair, sampling finds the mttf; with no way to fail, it is infinite" {
          let once rate =
              create [] [ part "A" |> CtbnNode.rates (flips rate "0") ] "A=failed" |> analyze (sampling 4000L)

          withinNoise 4.0 (once "0.25").["mttf"].Estimate
          Expect.equal (once "0").["mttf"].Value infinity "the mttf"
          mentions [ "Left out"; "mtbf" ] (said (once "0.25"))
      } ]

[<Tests>]
let tests = testList "CTBNs" methods
