/// What the user gave is used as meant, or the answer says that it was not.
module Sojourn.Tests.SlipTests

open System.IO
open System.Xml.Linq
open Expecto
open Sojourn.Core
open Sojourn.Formats

let private chain (moves: string) (change: ChainDefinition -> ChainDefinition) =
    { Chain.empty with
        Transitions =
            [ for move in moves.Split ' ' -> let ends = move.Split '>' in Transition.create ends[0] ends[1] "1" ]
        Labels = [ ("down", [ "none" ]) ] }
    |> change
    |> Chain.create
    |> get
    |> Model.Markov

let private warnings request model =
    String.concat " " (get (Analysis.run request model)).Warnings

let private parse name text =
    get (ModelFile.parse ReadOptions.defaults name text)

let private duplex = "two>one one>none one>two none>one"

let private slips =
    [ for name, model, words in
          [ "a misspelt target",
            chain "two>one one>none one>tow none>one" id,
            [ "'tow' (a slip for 'two'?)"; "trapped" ]
            "a misspelt source", chain "two>one one>none one>two noen>one" id, [ "'noen' (a slip for 'none'?)" ]
            "a misspelt first source", chain "Two>one one>none one>two two>none none>one" id, [ "starts in 'Two'" ]
            "a misspelt target beside a reward",
            chain "two>one one>tow" (fun own -> { own with Labels = []; Rewards = [ ("r", [ ("two", "1") ]) ] }),
            [ "No transition leaves 'tow'" ]
            "a misspelt label",
            chain duplex (fun own ->
                { own with Labels = [ ("Down", [ "none" ]) ]; Rewards = [ ("r", [ ("two", "1") ]) ] }),
            [ "\"Down\" is not" ]
            "an empty label", chain duplex (fun own -> { own with Labels = [ ("down", []) ] }), [ "never fails" ]
            "a start that is down", chain ("none>one " + duplex) id, [ "starts down, in none"; "mttf" ]
            "a start that may be down",
            chain duplex (fun own -> { own with Initial = [ "two", "0.5"; "none", "0.5" ] }),
            [ "may start down, in none" ]
            "a trap of two states", chain (duplex + " one>a a>b b>a") id, [ "the 2 states around a" ]
            "a trap in a PRISM model",
            parse
                "a.sm"
                "ctmc module m x:[0..2]; [] x=0 -> 1:(x'=1) + 1:(x'=2); [] x=1 -> 1:(x'=0); endmodule label \"down\"=x=1;",
            [ "trapped"; "x=2" ]
            "a token lost from a net",
            { PetriNet.empty with
                Places = [ "up", 1; "off", 0 ]
                Transitions =
                    [ PetriTransition.timed "fail" "1" [ "up" ] [ "off" ]
                      PetriTransition.timed "mend" "1" [ "off" ] [] ]
                Labels = [ ("down", "off=1") ] }
            |> PetriNet.create
            |> get
            |> Model.Markov,
            [ "trapped"; "up=0" ] ] do
          test $"{name} is named" { mentions words (warnings Request.defaults model) }

      test "a sound chain gets no warning" {
          Expect.equal (warnings Request.defaults (chain duplex id)) "" "with repair"

          Expect.equal
              (warnings { Request.defaults with Measures = [ "mttf" ] } (chain "up2>up1 up1>none" id))
              ""
              "without"
      } ]

let private axes =
    // It fails at the rate 1, and is repaired in the mean time `time`.
    let timed =
        parse
            "a.sm"
            "ctmc const double time; module m x:bool; [] !x -> 1:(x'=true); [] x -> 1/time:(x'=false); endmodule label \"down\"=x;"

    let sweep axis request (measure: string) =
        let found = get (Analysis.sweep Control.defaults [ { Name = axis; Values = [ 1.0; 4.0 ] } ] request timed)
        [ for point in found.Points -> point.Answer[measure].Value ], String.concat " " found.Warnings

    let withTime = { Request.defaults with Parameters = Map [ ("time", 2.0) ] }

    [ test "the axis time is the parameter of that name" {
          let values, said = sweep "time" Request.defaults "unavailability"
          List.iter2 (close 1e-12) [ 0.5; 0.8 ] values
          mentions [ "parameter"; "@time" ] said
      }

      for axis, request in [ "@time", withTime; "time", { withTime with Measures = [ "unreliability" ] } ] do
          test $"the axis {axis} can still be the time of the measures" {
              List.iter2 (close 1e-6) [ 1.0 - exp -1.0; 1.0 - exp -4.0 ] (fst (sweep axis request "unreliability"))
          } ]

let private options =
    let duplex, plant = "analyze docs/examples/markov/duplex.json", "analyze docs/examples/ctbn/plant.json"
    let network = "analyze docs/examples/networks/backbone.csv"
    let bayes = "query docs/examples/metamodels/pump.bif --target Bearing"
    let sampling = "--method sampling --samples 2000"

    let run (line: string) =
        inFolder (fun path ->
            let outcome =
                sojourn
                    [ for word in line.Split ' ' ->
                          if word.StartsWith "OUT" then path word
                          elif word.Contains '/' then inRepository word
                          else word ]

            Expect.equal outcome.Status 0 outcome.Error
            outcome.Error)

    let perturb = "ctbn perturb docs/examples/ctbn/plant.json --change Unit2:ok->failed:0.5:Unit1=failed"

    [ for command, flag in
          [ duplex, "--samples 100"
            duplex, "--precision 0.1"
            duplex, "--seed 2"
            network, "--samples 100"
            network, "--tolerance 1e-9"
            network, "--max-states 100"
            network, "--estimator rubino"
            network + " --method rare --samples 2000", "--estimator rubino"
            network + " --method standard --samples 2000", "--memory 100"
            plant, "--window 5"
            plant + " --method isolation", "--seed 2"
            $"{plant} {sampling}", "--solver iteration"
            $"{plant} {sampling}", "--tolerance 1e-9"
            $"{plant} {sampling} --measure availability", "--time 5"
            "analyze docs/examples/fault-trees/cardiac-assist.dft --time 1", "--samples 100"
            "analyze docs/examples/fault-trees/cardiac-assist.dft --measure mttf", "--time 1"
            perturb, "--transitions 5000"
            perturb, "--window 5"
            perturb + " --method exact", "--nodes Unit1,Unit2"
            "ctbn potentials docs/examples/ctbn/plant.json", "--seed 2"
            "analyze tests/Fixtures/reported/faint-importance-1.dft --time 1", "--solver iteration"
            bayes, "--samples 100"
            bayes, "--solver iteration"
            "sweep docs/examples/markov/duplex.json --vary lambda=1,2", "--set lambda=3"
            "sweep docs/examples/markov/duplex.json --vary time=1,2", "--time 3"
            "learn bayes tests/Fixtures/inputs/observations.csv --out OUT.bif", "--alpha 0.2"
            "learn bayes tests/Fixtures/inputs/observations.csv --out OUT.bif --search pc", "--restarts 3" ] do
          test $"{command} says that it does not use {flag}" {
              mentions [ flag.Split(' ').[0]; "no effect" ] (run $"{command} {flag}")
          }

      for line in
          [ duplex + " --solver iteration --tolerance 1e-9 --max-states 100 --memory 100"
            network + " --method standard --samples 2000 --seed 2 --estimator rubino"
            $"{plant} {sampling} --seed 2 --window 50 --time 5"
            plant + " --method isolation --check-bias --seed 2 --samples 2000"
            $"{bayes} {sampling} --seed 2" ] do
          test $"{line} uses all its options" { Expect.isFalse ((run line).Contains "no effect") "no such warning" } ]

let private files =
    [ test "XDSL has a node's elements in the order of GeNIe's schema" {
          inFolder (fun path ->
              [ BayesNode.create "a b" [ "0"; "1" ] [] [ 0.5; 0.5 ]
                BayesNode.create "c d" [ "0"; "1" ] [ "a b" ] [ 0.5; 0.5; 0.1; 0.9 ] ]
              |> BayesNetwork.create
              |> Result.bind (Model.Bayes >> ModelFile.save (path "a.xdsl"))
              |> get

              let node = XDocument.Parse(File.ReadAllText(path "a.xdsl")).Descendants(XName.Get "cpt") |> Seq.last

              Expect.equal
                  (List.distinct [ for element in node.Elements() -> element.Name.LocalName ])
                  [ "state"; "parents"; "probabilities"; "property" ]
                  "the order")
      } ]

[<Tests>]
let tests = testList "Slips" (slips @ axes @ options @ files)
