#load "load.fsx"

open Sojourn.Core

let fail, fix = Parameter("fail", 0.05), Parameter("fix", 1.0)

// Two pumps that share a load, and so form a cycle.
let pump name other =
    (CtbnNode.create name [ "ok"; "failed" ])
        .RatesWhen([ (other, "failed") ], [ "ok", "failed", 3 * fail; "failed", "ok", fix / 2 ])
        .Rates
        [ "ok", "failed", fail; "failed", "ok", fix ]

let tank =
    CtbnNode.create "Tank" [ "full"; "empty" ]
    |> CtbnNode.ratesWhen [ "A", "failed"; "B", "failed" ] [ ("full", "empty", "2") ]
    |> CtbnNode.rates [ ("empty", "full", "5") ]

let station =
    { Ctbn.empty with
        Nodes = [ pump "A" "B"; pump "B" "A"; tank ]
        Labels = [ ("down", "Tank=empty") ] }
    |> Ctbn.create
    |> SojournError.orRaise

let isolated =
    station.SteadyState { CtbnAnalysisOptions.defaults with Method = CtbnMethod.Isolation; CheckBias = true }

printfn $"{isolated.Unavailability}"

// For networks that are too large to solve whole, and whose failures are rare.
for method in [ CtbnMethod.Rare; CtbnMethod.Bounds ] do
    printfn $"{station.SteadyState({ CtbnAnalysisOptions.defaults with Method = method }).Unavailability}"

let seen = [ Observation.at 10.0 "Tank" "empty"; Observation.during (0.0, 8.0) "B" "ok" ]

for state, result in station.Posterior("A", 9.5, seen).Value.States do
    printfn $"A was {state} at 9.5 with probability %.4f{result.Value}"

// The paper's building blocks.
let print result =
    printfn $"%A{SojournError.orRaise result}"

print (Ctbn.checkErgodicity station)
print (Ctbn.collapseCycles station |> Result.bind Ctbn.generator)
print (Ctbn.isolate Control.defaults [ "Tank" ] station)
print (Realisation.exact Control.defaults "unavailability" station)

let path =
    SamplePath.sample Control.defaults Seed.standard (PathLength.Transitions 100_000) station
    |> SojournError.orRaise

print (SamplePath.isolate [ "Tank" ] path)
print (Realisation.ofPath Control.defaults PotentialWindow.Memory "unavailability" path)

let slower = { Node = "A"; When = [ ("B", "failed") ]; From = "failed"; To = "ok"; By = -0.25 }

print (Changes.run Control.defaults Changes.defaults [ [ slower ] ] station)
