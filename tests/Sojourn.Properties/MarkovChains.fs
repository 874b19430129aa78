module Sojourn.Properties.MarkovChains

open FsCheck.FSharp
open Sojourn.Core
open Sojourn.Formats
open Sojourn.Testing

let private near tolerance (wanted: float) (got: float) =
    wanted = got || abs (got - wanted) <= tolerance * abs wanted

let private elasticities (result: MeasureResult) =
    result.Sensitivities |> List.map (fun own -> own.Parameter, defaultArg own.Elasticity 0.0) |> Map

/// Every kind of property, and with `Time` every default measure.
let private requests =
    [ { Request.defaults with Time = Some 1.5 }
      Request.ofQueries
          [ "P=? [ !\"down\" U \"1\" ]"
            "P=? [ G !\"down\" ]"
            "P=? [ !\"down\" U[0.5,2] \"1\" ]"
            "P=? [ !\"down\" U>=p0 \"1\" ]"
            "P=? [ G[1,2] !\"1\" ]"
            "R=? [ C<=2*p1 ]"
            "R=? [ I=0.7 ]"
            "R=? [ F \"down\" ]" ] ]

[<Seeded>]
let ``on stiff chains, values and elasticities equal those of exact arithmetic`` () =
    Prop.forAll SmallChain.stiff (fun small ->
        let answer = SmallChain.analyze Request.defaults small

        [ "unavailability", SmallChain.unavailability; "mttf", SmallChain.mttf ]
        |> List.forall (fun (name, oracle) ->
            let found = elasticities answer[name]

            near 1e-14 (oracle small (SmallChain.exactRates small)).Float answer[name].Value
            && List.init small.Moves.Length id
               |> List.forall (fun k -> abs (found[$"p{k}"] - SmallChain.elasticity oracle small k) < 1e-11)))

[<Seeded>]
let ``an iteration on a stiff chain is right within its stated error, or refuses`` () =
    Prop.forAll SmallChain.stiff (fun small ->
        let request =
            { Request.defaults with
                Solver = Solver.Iteration
                Measures = [ "unavailability" ]
                Sensitivities = false }

        match Analysis.run request (SmallChain.model small) with
        | Ok answer ->
            abs (answer.Results.Head.Value - (SmallChain.unavailability small (SmallChain.exactRates small)).Float)
            <= 2.0 * answer.Results.Head.Estimate.Error
        | Error error -> error.Fault.IsLimitReached)

[<Seeded>]
let ``the elasticities of a long-run probability by all rates add up to 0`` () =
    Prop.forAll SmallChain.stiff (fun small ->
        abs (Seq.sum (elasticities (SmallChain.analyze Request.defaults small).["unavailability"]).Values) < 1e-11)

[<Seeded(MaxTest = 100)>]
let ``long after a stiff chain has settled, its transient measures are those of the long run`` () =
    Prop.forAll SmallChain.stiff (fun small ->
        let answer =
            SmallChain.analyze
                { Request.defaults with
                    Time = Some 1e130
                    Measures = [ "unavailability"; "point-unavailability" ] }
                small

        let slopes = List.map elasticities answer.Results

        near 1e-10 answer.Results[0].Value answer.Results[1].Value
        && Seq.forall2 (fun a b -> abs (a - b) < 1e-8) slopes[0].Values slopes[1].Values)

[<Seeded(MaxTest = 100)>]
let ``measures over time and in the limit equal the matrix exponential`` () =
    Prop.forAll SmallChain.reducible (fun small ->
        let isDown state = List.contains state small.Down

        let mass (matrix: MathNet.Numerics.LinearAlgebra.Matrix<float>) =
            small.Down |> List.sumBy (fun state -> matrix[0, state])

        let free time =
            SmallChain.transition (fun _ -> false) time small

        let answer = SmallChain.analyze requests[0] small
        let interval = (SmallChain.analyze requests[1] small).Results[2].Value

        let waited =
            (SmallChain.transition isDown 0.5 small)
                .MapIndexed(fun _ state chance -> if isDown state then 0.0 else chance)

        let reached = waited * SmallChain.transition (fun state -> state = 1 || isDown state) 1.5 small

        near 1e-9 (mass (free 1.5)) answer["point-unavailability"].Value
        && near 1e-9 (mass (SmallChain.transition isDown 1.5 small)) answer["unreliability"].Value
        && near 1e-9 reached[0, 1] interval
        // Rounding in 1e10 steps of the oracle leaves about five digits.
        && abs (mass ((free 1.0).Power 10_000_000) - answer["unavailability"].Value) < 1e-4)

[<Seeded(MaxTest = 100)>]
let ``the solvers agree on every measure and derivative`` () =
    Prop.forAll SmallChain.reducible (fun small ->
        requests
        |> List.forall (fun request ->
            let by solver =
                (SmallChain.analyze { request with Solver = solver } small).Results

            (by Solver.Elimination, by Solver.Iteration)
            ||> List.forall2 (fun a b ->
                // After a wait, implicit steps have an absolute error, and say so.
                let room = a.Estimate.Error + b.Estimate.Error

                let close x y =
                    abs (x - y) <= 1e-5 + 1e3 * room / a.Value

                (a.Value = b.Value || abs (a.Value - b.Value) <= 2.0 * room)
                && (a.Value = 0.0 || Seq.forall2 close (elasticities a).Values (elasticities b).Values))))

[<Seeded(MaxTest = 100)>]
let ``adjoints equal finite differences`` () =
    Prop.forAll SmallChain.reducible (fun small ->
        List.allPairs requests (SmallChain.parameters small)
        |> List.forall (fun (request, (name, value)) ->
            let compiled =
                Analysis.compile Control.defaults { request with Tolerance = 1e-12 } (SmallChain.model small)
                |> SojournError.orRaise

            let at factor =
                (Analysis.solve Control.defaults (Map [ (name, value * factor) ]) compiled |> SojournError.orRaise)
                    .Results

            List.zip3 (at 1.0) (at 1.00001) (at 0.99999)
            |> List.forall (fun (own, above, below) ->
                own.Value = infinity
                || own.Value = 0.0
                || abs ((above.Value - below.Value) / 2e-5 / own.Value - (elasticities own).[name]) <
                    1e-6 * (1.0 + abs (elasticities own).[name]))))

[<Seeded(MaxTest = 100)>]
let ``Hessians equal differences of gradients`` () =
    Prop.forAll SmallChain.mild (fun small ->
        let answer = SmallChain.analyze { Request.defaults with Hessian = true } small

        List.indexed (SmallChain.parameters small)
        |> List.forall (fun (column, (name, value)) ->
            let at factor =
                SmallChain.analyze { Request.defaults with Parameters = Map [ (name, value * factor) ] } small

            let above, below = at 1.00001, at 0.99999

            answer.Hessians
            |> List.forall (fun hessian ->
                let slope (moved: Answer) other =
                    (moved[hessian.Measure].Sensitivities |> List.find (fun own -> own.Parameter = other))
                        .Derivative.Value

                (SmallChain.parameters small, hessian.Rows)
                ||> List.forall2 (fun (other, size) row ->
                    abs (row[column].Value * value - (slope above other - slope below other) / 2e-5) * size <
                        1e-7 * answer[hessian.Measure].Value))))

[<Seeded(MaxTest = 100)>]
let ``the series, the closed form and the finite change all give the changed measure`` () =
    Prop.forAll SmallChain.mild (fun small ->
        let from, target, _, _ = small.Moves.Head
        let rate = (SmallChain.rates small).Head
        let change = { From = string from; To = string target; By = 3.0 * rate }

        let answer =
            SmallChain.analyze
                { Request.defaults with
                    Measures = [ "unavailability" ]
                    Taylor = Some "p0"
                    Order = 40
                    Perturbation = [ change ] }
                small

        let series, exact = answer.Expansions.Head, SmallChain.exactRates small

        let at (top: int, bottom: int) =
            (SmallChain.unavailability small (exact.Head * Rational.Of(bigint top, bigint bottom) :: exact.Tail)).Float

        let sum x terms =
            List.foldBack (fun term rest -> term + x * rest) terms 0.0

        let form = series.ClosedForm.Value

        // A rate of 0 is no pole, or the nearest one is there; so the radius is at least the rate.
        series.Radius >= rate * (1.0 - 1e-9)
        && near 1e-10 (at (5, 4)) (sum (rate / 4.0) series.Coefficients)
        && near 1e-9 (at (4, 1)) (sum 3.0 form.Numerator / sum 3.0 form.Denominator)
        && near 1e-11 (at (4, 1)) (answer.Results.Head.Value + answer.Perturbation.Head.Change.Value)
        && abs (series.Derivatives[1].Value * change.By - answer.Perturbation.Head.Derivative.Value) < 1e-12)

[<Seeded(MaxTest = 100)>]
let ``the three front ends agree`` () =
    Prop.forAll SmallChain.reducible (fun small ->
        let lines items = String.concat "\n" items
        let moves = small.Moves |> List.mapi (fun k (a, b, _, _) -> k, a, b)

        let prism =
            lines
                [ "ctmc"
                  for name, value in SmallChain.parameters small do
                      $"const double {name} = {value};"
                  $"module m s : [0..{small.Size - 1}];"
                  for k, a, b in moves do
                      $"[] s={a} -> p{k} : (s'={b});"
                  "endmodule rewards \"r\" true : s + p0; endrewards"
                  $"""label "down" = {String.concat "|" [ for state in small.Down -> $"s={state}" ]};""" ]

        let net =
            { Parameters = SmallChain.parameters small
              Places = List.init small.Size (fun state -> $"s{state}", if state = 0 then 1 else 0)
              Transitions = [ for k, a, b in moves -> PetriTransition.timed $"t{k}" $"p{k}" [ $"s{a}" ] [ $"s{b}" ] ]
              Labels = [ ("down", String.concat "|" [ for state in small.Down -> $"s{state}>0" ]) ]
              Rewards = [ ("r", String.concat "+" ("p0" :: List.init small.Size (fun state -> $"{state}*s{state}"))) ] }

        let wanted = SmallChain.analyze requests[0] small

        [ ModelFile.parse ReadOptions.defaults "a.sm" prism
          PetriNet.create net |> Result.map Model.Markov ]
        |> List.map (Result.bind (Analysis.run requests[0]) >> SojournError.orRaise)
        |> List.forall (fun got ->
            got.Model.Sizes = wanted.Model.Sizes
            && (wanted.Results, got.Results)
               ||> List.forall2 (fun a b ->
                   near 1e-10 a.Value b.Value
                   && Seq.forall2 (fun x y -> abs (x - y) < 1e-9) (elasticities a).Values (elasticities b).Values)))
