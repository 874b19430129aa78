namespace Sojourn.Properties

open FsCheck
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sojourn.Core
open Sojourn.Testing

/// A chain that starts in state 0. Move k has the rate p{k}, a digit times a power of ten.
type SmallChain = { Size: int; Moves: (int * int * int * int) list; Down: int list }

/// With oracles that share no code with the library.
module SmallChain =
    let private generate irreducible (exponent: Gen<int>) =
        gen {
            let! size = Gen.choose (2, 6)
            let state = Gen.choose (0, size - 1)
            let! extra = Gen.choose (1, 7) |> Gen.bind (fun count -> Gen.listOfLength count (Gen.two state))

            let! tree =
                [ 1 .. size - 1 ]
                |> Gen.collectToList (fun child -> Gen.choose (0, child - 1) |> Gen.map (fun parent -> parent, child))

            let pairs = (if irreducible then [ for i in 0 .. size - 1 -> i, (i + 1) % size ] else tree) @ extra

            let! moves =
                pairs
                |> Gen.collectToList (fun (a, b) ->
                    Gen.map2 (fun digit power -> a, b, digit, power) (Gen.choose (1, 9)) exponent)

            let! down = Gen.listOfLength 2 (Gen.choose (1, size - 1))
            return { Size = size; Moves = moves; Down = List.distinct down }
        }

    let mild = Arb.fromGen (generate true (Gen.choose (-1, 0)))

    /// Rates over twenty orders of magnitude.
    let stiff = Arb.fromGen (generate true (Gen.elements [ -14; -9; -4; 0; 0; 3; 6 ]))

    /// Mild, with any closed classes.
    let reducible = Arb.fromGen (generate false (Gen.choose (-1, 0)))

    let rates small =
        [ for _, _, digit, power in small.Moves -> float $"{digit}e{power}" ]

    let parameters small =
        rates small |> List.mapi (fun k rate -> $"p{k}", rate)

    let model small =
        Chain.create
            { Chain.empty with
                Parameters = parameters small
                States = List.init small.Size string
                Transitions =
                    small.Moves |> List.mapi (fun k (a, b, _, _) -> Transition.create (string a) (string b) $"p{k}")
                Labels = [ ("down", List.map string small.Down) ]
                Rewards = [ ("r", List.init small.Size (fun state -> string state, $"{state} + p0")) ] }
        |> SojournError.orRaise
        |> Model.Markov

    let analyze request small =
        Analysis.run request (model small) |> SojournError.orRaise

    let exactRates small =
        [ for _, _, digit, power in small.Moves ->
              Rational.Of(bigint digit * pown 10I (max 0 power), pown 10I (max 0 -power)) ]

    let private generator small (rates: Rational list) a b =
        List.zip small.Moves rates
        |> List.sumBy (fun ((from, target, _, _), rate) ->
            if from <> a || from = target then Rational.Zero
            elif target = b then rate
            elif a = b then Rational.Zero - rate
            else Rational.Zero)

    let unavailability small rates =
        let equation b =
            Array.init (small.Size + 1) (fun a ->
                if b = 0 then Rational.One
                elif a = small.Size then Rational.Zero
                else generator small rates a b)

        let distribution = Rational.solve (Array.init small.Size equation)
        small.Down |> List.sumBy (Array.get distribution)

    let mttf small rates =
        let up =
            [| for state in 0 .. small.Size - 1 do
                   if not (List.contains state small.Down) then state |]

        (Rational.solve
            [| for a in up -> [| yield! Array.map (generator small rates a) up; Rational.Zero - Rational.One |] |]).[0]

    /// By a difference over one part in 1e40, which in exact arithmetic is right to forty digits.
    let elasticity (measure: SmallChain -> Rational list -> Rational) small k =
        let rates, hair = exactRates small, Rational.Of(1I, pown 10I 40)
        let moved = measure small (List.updateAt k (rates[k] * (Rational.One + hair)) rates)
        ((moved / measure small rates - Rational.One) / hair).Float

    /// exp(Q t) by a Taylor series and squaring, where the `stopped` states have no moves.
    let transition (stopped: int -> bool) (time: float) small =
        let step =
            Matrix<float>
                .Build.Dense(
                    small.Size,
                    small.Size,
                    fun a b -> if stopped a then 0.0 else (generator small (exactRates small) a b).Float * time / 1024.0
                )

        let identity = Matrix<float>.Build.DenseIdentity small.Size
        let series = List.foldBack (fun k (rest: Matrix<float>) -> identity + step * rest / float k) [ 1..25 ] identity
        series.Power 1024
