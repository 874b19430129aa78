/// The figures of Rubino, "Sensitivity analysis of network reliability using Monte Carlo".
module Sojourn.Tests.RubinoTests

open Expecto
open Sojourn.Core
open Sojourn.Testing

let private ends = Graphs.request [ 1; 14 ]

/// The table gives six digits of each derivative, times a million.
let private matchesTable down reliability (table: float list) =
    let answer = Graphs.analyze ends (Graphs.network down Graphs.rubino)
    let slopes = Graphs.derivatives answer
    close 5e-9 reliability answer["reliability"].Value

    table
    |> List.iteri (fun i wanted ->
        Expect.equal (Numeral.rounded 6 (1e6 * slopes[$"e{i + 1}"].Value)) (Numeral.exact wanted) $"link {i + 1}")

[<Tests>]
let tests =
    testList
        "Rubino"
        [ test "Figure 1: the triangle's ranking turns over at 71/90" {
              let triangle c =
                  Network.ofLinks [ "s", "m", 0.9; "m", "t", 0.9; "s", "t", c ]
                  |> SojournError.orRaise
                  |> Model.Network

              let ranking c =
                  (Graphs.analyze (Request.between [ "s"; "t" ]) (triangle c)).["reliability"].Sensitivities

              List.iter2 (close 1e-14) [ 0.19; 0.09; 0.09 ] (ranking 0.9 |> List.map _.Derivative.Value)
              Expect.equal ((ranking 0.789).Head.Parameter, (ranking 0.788).Head.Parameter) ("e3", "e1") ""
          }

          test "Table 1" {
              for down, wanted in [ 1e-2, "2.1846e-5"; 1e-3, "2.1985e-8"; 1e-4, "2.1998e-11" ] do
                  let answer = Graphs.analyze { ends with Cuts = true } (Graphs.uniform down Graphs.rubino)
                  Expect.equal (Numeral.rounded 5 answer["unreliability"].Value) wanted ""
                  Expect.equal answer.Cuts (Some { Breadth = 3; Count = 22I }) ""
          }

          // The paper misprints link 1 as 401.460 and link 6 as 21.0516.
          test "Table 2" {
              [ 401.459
                210.516
                210.516
                7.83316
                7.83316
                210.516
                210.516
                7.83316
                7.83316
                17.5902
                876.285
                581.249
                583.064
                583.064
                876.285
                581.249
                581.249
                583.064 ]
              |> matchesTable (fun _ -> 0.01) 0.99997815
          }

          test "Table 3" {
              [ 450.382
                210.446
                210.446
                8.78773
                8.78773
                210.446
                210.446
                8.78773
                8.78773
                68.454
                796.622
                5549.62
                5534.11
                5534.11
                796.622
                5549.62
                5549.62
                5534.11 ]
              |> matchesTable Graphs.rubinoTable3 0.99982759
          }

          test "the centred estimator has a far smaller error on Table 3, and is the default" {
              let error estimator =
                  let request =
                      { ends with
                          Method = Method.Standard
                          Estimator = estimator
                          Effort = Effort.Samples 3_000_000L }

                  (Graphs.derivatives (Graphs.analyze request (Graphs.network Graphs.rubinoTable3 Graphs.rubino)))
                      .["e12"].Error

              Expect.isGreaterThan (error Estimator.Rubino) (10.0 * error Estimator.Centred) ""
              Expect.equal (error Estimator.Auto) (error Estimator.Centred) ""
          } ]
