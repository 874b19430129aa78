module Sojourn.Properties.Ctbns

open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sojourn.Core
open Sojourn.Formats
open Sojourn.Properties.SmallCtbn
open Sojourn.Testing.Ctbns

let private near tolerance (wanted: float) (got: float) = abs (got - wanted) <= tolerance
let private get result = SojournError.orRaise result

let private dense (matrix: IntensityMatrix) =
    Matrix<float>.Build.DenseOfRows(matrix.Rows |> List.map Seq.ofList)

let private same (first: Matrix<float>) (second: Matrix<float>) = (first - second).InfinityNorm() < 1e-12
let private normal _ = 1.0

let private request method =
    { Request.defaults with Method = method; Measures = [ "unavailability" ] }

/// By central differences of a function of the nodes' paces.
let private difference (value: (int -> float) -> float) (parameter: string) =
    let at step =
        value (fun node -> if $"p{node}" = parameter then 1.0 + step else 1.0)

    (at 1e-5 - at -1e-5) / 2e-5

[<Seeded(MaxTest = 100)>]
let ``the exact method equals dense algebra, derivatives included`` () =
    Prop.forAll any (fun small ->
        let found = (analyze (request Method.Exact) (ctbn small)).Results.Head

        near 1e-12 (unavailability normal small) found.Value
        && found.Sensitivities.Length = small.Sizes.Length
        && found.Sensitivities
           |> List.forall (fun own ->
               near 1e-8 (difference (fun pace -> unavailability pace small) own.Parameter) own.Derivative.Value))

[<Seeded(MaxTest = 100)>]
let ``amalgamation gives the joint generator, stays ergodic, and does not depend on the order`` () =
    Prop.forAll any (fun small ->
        let network, names = ctbn small, [ for i in 0 .. last small -> $"X{i}" ]
        let pair = Ctbn.amalgamate [ "X0"; "X1" ] network |> get
        let inTwo = Ctbn.amalgamate ("X0_X1" :: names[2..]) pair |> get
        let backwards = Ctbn.amalgamate (List.rev names) network |> get
        let reversed = tuples small.Sizes |> List.indexed |> List.sortBy (snd >> List.rev) |> List.map fst
        let wanted = joint normal small

        [ network; pair; inTwo ] |> List.forall (Ctbn.generator >> get >> dense >> same wanted)
        && same
            (Ctbn.generator backwards |> get |> dense)
            (wanted.MapIndexed(fun i j _ -> wanted[reversed[i], reversed[j]]))
        && [ pair; inTwo; backwards ] |> List.forall (Ctbn.checkErgodicity >> get >> List.isEmpty))

[<Seeded(MaxTest = 100)>]
let ``collapsing cycles leaves none, and a saved network reads back with the same measures`` () =
    Prop.forAll any (fun small ->
        let collapsed = Ctbn.collapseCycles (ctbn small) |> get

        let read =
            ModelFile.format "a.json" (Model.Ctbn collapsed)
            |> Result.bind (ModelFile.parse ReadOptions.defaults "a.json")
            |> Result.bind (Analysis.run (request Method.Exact))
            |> get

        (Ctbns.Amalgamation.cycles collapsed).IsEmpty
        && near 1e-12 (unavailability normal small) read.Results.Head.Value)

[<Seeded(MaxTest = 100)>]
let ``isolating a root returns its own matrix`` () =
    Prop.forAll acyclic (fun small ->
        let own = joint normal { Sizes = small.Sizes[..0]; Parents = [ [] ]; Rates = small.Rates[..0] }
        Ctbn.isolate Control.defaults [ "X0" ] (ctbn small) |> get |> dense |> same own)

[<Seeded(MaxTest = 100)>]
let ``exact isolation keeps a node's long-run marginal`` () =
    Prop.forAll any (fun small ->
        let marginal = Ctbn.isolate Control.defaults [ $"X{last small}" ] (ctbn small) |> get |> dense |> stationary
        near 1e-12 (unavailability normal small) marginal[1])

[<Seeded(MaxTest = 100)>]
let ``isolation's backward pass gives the derivatives of its own values`` () =
    Prop.forAll acyclic (fun small ->
        let compiled =
            Analysis.compile
                Control.defaults
                { Request.defaults with Method = Method.Isolation }
                (Model.Ctbn(ctbn small))
            |> get

        let at pace =
            Analysis.solve Control.defaults (Map [ for i in 0 .. last small -> $"p{i}", pace i ]) compiled
            |> get

        (at normal).Results
        |> List.forall (fun result ->
            result.Sensitivities
            |> List.forall (fun own ->
                near
                    1e-7
                    (difference (fun pace -> (at pace).[result.Measure].Value) own.Parameter)
                    own.Derivative.Value)))

[<Seeded(MaxTest = 100)>]
let ``isolation of one group that holds every node is exact`` () =
    Prop.forAll any (fun small ->
        let grouped = { request Method.Isolation with Groups = [ [ for i in 0 .. last small -> $"X{i}" ] ] }
        near 1e-12 (unavailability normal small) (analyze grouped (ctbn small)).Results.Head.Value)

[<Seeded(MaxTest = 100)>]
let ``π′ Q g is the true change, however large`` () =
    Prop.forAll any (fun small ->
        let all = Ctbn.amalgamate [ for i in 0 .. last small -> $"X{i}" ] (ctbn small) |> get
        let found = Realisation.exact Control.defaults "unavailability" all |> get

        let potentials =
            List.zip found.States found.Potentials
            |> List.sort
            |> List.map snd
            |> Vector<float>.Build.DenseOfEnumerable

        let pace node = if node = 0 then 7.0 else 0.5
        let changed = joint pace small

        near
            1e-11
            (unavailability pace small - unavailability normal small)
            (stationary changed * ((changed - joint normal small) * potentials)))

let private whatIf = Request.whatIf [ "X0@0.7" ] [ "X1@0.2:0.5=s1"; "X1@1.1=s0" ]

/// P(X0 = s1 at 0.7 | the evidence), by matrix exponentials.
let private posterior pace small =
    let generator, mask =
        joint pace small, fun node state -> Matrix<float>.Build.DenseOfDiagonalVector(indicator node state small)

    let held = mask 1 1 * exponential 0.3 (mask 1 1 * generator * mask 1 1)

    let before, after =
        (exponential 0.2 generator * held * exponential 0.2 generator).Row 0,
        exponential 0.4 generator * indicator 1 0 small

    before * (mask 0 1 * after) / (before * after)

[<Seeded(MaxTest = 60)>]
let ``a what-if equals matrix exponentials, derivatives included`` () =
    Prop.forAll any (fun small ->
        let found = (analyze whatIf (ctbn small)).["X0@0.7=s1"]

        near 1e-10 (posterior normal small) found.Value
        && found.Sensitivities
           |> List.forall (fun own ->
               near 1e-6 (difference (fun pace -> posterior pace small) own.Parameter) own.Derivative.Value))

/// Five standard errors. Each property makes at most 150 such comparisons, so a right sampler fails one about once in 5,000 seeds.
let private agrees (value: (int -> float) -> float) (found: MeasureResult) =
    near (5.0 * found.Estimate.Error) (value normal) found.Value
    && found.Sensitivities
       |> List.forall (fun own ->
           near (5.0 * own.Derivative.Error + 1e-8) (difference value own.Parameter) own.Derivative.Value)

[<Seeded(MaxTest = 25)>]
let ``sampled occupancy and its gradient match the exact distribution`` () =
    Prop.forAll any (fun small ->
        (analyze { request Method.Sampling with Effort = Effort.Samples 12_800L } (ctbn small)).Results.Head
        |> agrees (fun pace -> unavailability pace small))

[<Seeded(MaxTest = 25)>]
let ``importance sampling matches matrix exponentials`` () =
    Prop.forAll any (fun small ->
        (analyze { whatIf with Method = Method.Sampling; Effort = Effort.Samples 20_000L } (ctbn small)).["X0@0.7=s1"]
        |> agrees (fun pace -> posterior pace small))
