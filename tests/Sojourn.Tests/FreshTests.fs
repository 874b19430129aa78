/// Each point of a sweep, and each solution of a compiled model, equals a fresh analysis: for every kind of model and every method.
module Sojourn.Tests.FreshTests

open System
open Expecto
open Sojourn.Core
open Sojourn.Formats

let private load path =
    ModelFile.load ReadOptions.defaults (inRepository path) |> get

let private parse name text =
    ModelFile.parse ReadOptions.defaults name text |> get

/// Sampled numbers agree to the bit. Others may come from a chain that was lumped in another way, and agree within their errors.
let private same (place: string) (fresh: Estimate) (reused: Estimate) =
    let agrees =
        if fresh.IsSampled then
            fresh = reused
        else
            fresh.Value = reused.Value
            || (not reused.IsSampled && abs (fresh.Value - reused.Value) <= fresh.Error + reused.Error)

    if not agrees then
        failtest $"{place}: fresh {fresh.Value:R} ± {fresh.Error}, reused {reused.Value:R} ± {reused.Error}"

let private alike (place: string) (fresh: Answer) (reused: Answer) =
    let shape (answer: Answer) =
        [ for result in answer.Results ->
              result.Measure, result.Method, result.Sensitivities |> List.map _.Parameter |> List.sort ]

    Expect.equal (shape reused, reused.Warnings, reused.Biases) (shape fresh, fresh.Warnings, fresh.Biases) place

    for first, second in List.zip fresh.Results reused.Results do
        same $"{place}, {first.Measure}" first.Estimate second.Estimate

        for a, b in
            List.zip (List.sortBy _.Parameter first.Sensitivities) (List.sortBy _.Parameter second.Sensitivities) do
            same $"{place}, {first.Measure} by {a.Parameter}" a.Derivative b.Derivative

let private by method (request: Request) =
    let isSampled = List.contains method [ Method.Standard; Method.Skip; Method.Rare; Method.Sampling ]

    { request with
        Method = method
        Effort = if isSampled then Effort.Samples 300L else Effort.Automatic }

let private rates = [ 0.0; 0.01; 0.5; 1.0; 1.0; 2.0; 30.0 ]
let private chances = [ 0.0; 1e-6; 0.3; 0.9; 1.0 ]
let private timed = { Request.defaults with Time = Some 1.0 }
let private unavailability = { Request.defaults with Measures = [ "unavailability" ] }

let private network = lazy (Sojourn.Testing.Graphs.uniform 0.1 Sojourn.Testing.Graphs.rubino)

let private chain =
    lazy
        (parse
            "a.sm"
            "ctmc const double a = 1; const double b = 2; const int n = 2; module m x : [0..n]; [] x<n -> a : (x'=x+1); [] x>0 -> b*x : (x'=x-1); endmodule label \"down\" = x=n;")

let private ctbn =
    let flips, part = Sojourn.Testing.Ctbns.flips, Sojourn.Testing.Ctbns.part

    lazy
        (Sojourn.Testing.Ctbns.create
            [ "a", 1.0; "b", 2.0 ]
            [ part "A" |> CtbnNode.rates (flips "a" "1")
              part "B"
              |> CtbnNode.ratesWhen [ ("A", "failed") ] (flips "b" "1")
              |> CtbnNode.rates (flips "0.5" "1") ]
            "B=failed"
         |> Model.Ctbn)

let private tree (body: string) =
    lazy (parse "a.dft" $"param a = 1; param b = 1; param p = 0.5; toplevel T; {body}")

let private unrepaired =
    tree
        "T or G S V; G pand A B; F fdep X A B; S wsp C D; V and E H P; X lambda=a; A lambda=b; B lambda=1; C lambda=1; D lambda=a dorm=b; E lambda=a phases=2; H lambda=b phases=2; P prob=p;"

let private repaired =
    tree "T and A B C; F fdep X A; X lambda=a repair=1; A lambda=1 repair=b; B lambda=a repair=2; C lambda=b repair=2;"

/// A name, a model, a request, and the values to draw from.
let private cases =
    let ofRates = [ "a", rates; "b", rates ]
    let ofTree = ("p", chances) :: ("time", [ 1e-8; 0.3; 2.0 ]) :: ofRates

    [ for method in [ Method.Auto; Method.Exact; Method.Standard; Method.Skip; Method.Rare ] do
          $"a network by {method.Name}", network, by method Request.defaults, [ "e1", chances; "e10", chances ]
      for solver in [ Solver.Auto; Solver.Iteration ] do
          $"a PRISM model by {solver}",
          chain,
          { timed with Solver = solver },
          ("n", [ 1.0; 2.0; 5.0 ]) :: ("time", [ 0.0; 3.0 ]) :: ofRates
      for name in [ "duplex.json"; "standby.json"; "sift.json" ] do
          name, lazy (load $"docs/examples/markov/{name}"), Request.defaults, []
      for method in [ Method.Auto; Method.Exact; Method.Sampling ] do
          $"a CTBN by {method.Name}", ctbn, by method timed, ("time", [ 0.1; 3.0 ]) :: ofRates
          $"a what-if by {method.Name}", ctbn, by method (Request.whatIf [ "A@1" ] [ "B@2=failed" ]), ofRates
          $"a tree by {method.Name}", unrepaired, by method timed, ofTree
          $"a repaired tree by {method.Name}", repaired, by method unavailability, ofRates
      "a CTBN by isolation", ctbn, by Method.Isolation Request.defaults, ofRates
      "a CTBN that may outgrow the exact method",
      ctbn,
      { unavailability with MaxStates = 3; Sensitivities = false },
      ofRates
      "a repaired tree by isolation", repaired, by Method.Isolation unavailability, ofRates
      "a tree that may outgrow the exact method",
      unrepaired,
      { timed with MaxStates = 5; Effort = Effort.Samples 300L },
      ofTree
      "a tree as one chain", unrepaired, Request.ofQueries [ "P=? [ F<=1 \"down\" ]" ], ofRates
      "a metamodel",
      lazy (load "tests/Fixtures/format-1/metamodel.json"),
      Request.whatIf [ "pump@6" ] [],
      [ ("load.2", [ 0.1; 0.5; 0.9 ]) ] ]

/// Each of a model's first two parameters, at none, a little or all of its value.
let private around (request: Request) (model: Model) =
    [ for own in (get (Analysis.run request model)).Results.Head.Sensitivities |> List.truncate 2 ->
          own.Parameter, [ for share in [ 0.0; 1e-6; 0.5; 1.0 ] -> share * own.Value ] ]

let private check (seed: int) (request: Request) (choices: (string * float list) list) (model: Model) =
    let random = Random seed
    let pick (values: float list) = values[random.Next values.Length]

    let axes: Axis list =
        [ for place, (name, values) in choices |> List.sortBy (fun _ -> random.Next()) |> List.indexed ->
              { Name = name; Values = List.init (if place < 2 then 2 else 1) (fun _ -> pick values) } ]

    let at (point: (string * float) list) =
        { request with
            Parameters = Map point |> Map.remove "time"
            Time = (Map point).TryFind "time" |> Option.orElse request.Time }

    let points =
        List.foldBack
            (fun (axis: Axis) rest ->
                [ for value in axis.Values do
                      for tail in rest -> (axis.Name, value) :: tail ])
            axes
            [ [] ]

    let fresh = [ for point in points -> Analysis.run (at point) model ]

    let swept = if List.exists (fst >> (=) "time") choices then { request with Time = None } else request

    match Analysis.sweep Control.defaults axes swept model with
    | Ok sweep ->
        (sweep.Points, fresh)
        ||> List.iter2 (fun point own -> alike $"sweep at %A{point.At}" (get own) point.Answer)
    | Error error -> Expect.exists fresh Result.isError error.Message

    for compiled in Result.toList (Analysis.compile Control.defaults (at points.Head) model) do
        for point, own in
            List.zip points fresh |> List.filter (fun (point, _) -> (at point).Time = (at points.Head).Time) do
            match own, Analysis.solve Control.defaults (at point).Parameters compiled with
            | Ok wanted, Ok got -> alike $"solve at %A{point}" wanted got
            | wanted, got ->
                Expect.equal (Result.isOk got) (Result.isOk wanted) $"whether there is an answer at %A{point}"

    (List.filter Result.isOk fresh).Length

[<Tests>]
let tests =
    testList
        "fresh"
        [ for name, model, request, choices in cases ->
              test $"sweeps and solutions equal fresh analyses of {name}" {
                  let own = if List.isEmpty choices then around request model.Value else choices

                  Expect.isGreaterThan
                      (List.sumBy (fun seed -> check seed request own model.Value) [ 1..5 ])
                      5
                      "the points answered"
              } ]
