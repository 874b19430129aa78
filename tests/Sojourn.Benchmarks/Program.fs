/// Prints the tables of docs/benchmarks.md. Arguments choose among them by the start of their names.
module Sojourn.Benchmarks.Program

open System
open System.Globalization
open System.Runtime.InteropServices

let private benchmarks =
    [ "network-exact", NetworkExact.run
      "network-repeated", NetworkExact.repeated
      "network-sampling", NetworkSampling.speed
      "network-coverage", NetworkSampling.coverage
      "markov-values", MarkovSpeed.values
      "markov-derivatives", MarkovSpeed.derivatives
      "markov-curves", MarkovSpeed.curves
      "markov-stiffness", MarkovGrowth.withStiffness
      "markov-size", MarkovGrowth.withSize
      "markov-typed", TypedSpeed.run
      "ctbn-speed", CtbnSpeed.speed
      "ctbn-experiment", CtbnSpeed.experiment
      "ctbn-coverage", CtbnSpeed.coverage
      "rare-speed", RareSpeed.speed
      "rare-coverage", RareSpeed.coverage
      "rare-misled", RareSpeed.misled
      "tree-speed", TreeSpeed.speed
      "tree-experiment", TreeSpeed.experiment
      "uncertainty", UncertaintySpeed.run
      "learning", LearningSpeed.run
      "life-speed", LifeSpeed.speed
      "hidden-states", LifeSpeed.coverage
      "bayes", MetamodelSpeed.structure
      "metamodel", MetamodelSpeed.run
      "page", PageSpeed.run
      "start-up", StartUp.run
      "scale", Scale.commands
      "shards", Scale.shards ]

[<EntryPoint>]
let main words =
    CultureInfo.DefaultThreadCurrentCulture <- CultureInfo.InvariantCulture

    let wanted (name: string, _) =
        words.Length = 0
        || words |> Array.exists (fun word -> name.StartsWith(word, StringComparison.Ordinal))

    match List.filter wanted benchmarks with
    | [] ->
        eprintfn "The benchmarks are: %s" (String.Join(", ", List.map fst benchmarks))
        2
    | chosen ->
        printfn
            $"{RuntimeInformation.FrameworkDescription}, {RuntimeInformation.ProcessArchitecture}, {Environment.ProcessorCount} cores"

        chosen |> List.iter (fun (_, run) -> run ())
        0
