module Sojourn.Properties.FaultTrees

open FsCheck.FSharp
open Sojourn.Core
open Sojourn.Formats

let private parse (text: string) =
    ModelFile.parse ReadOptions.defaults "a.dft" text

let private run request text =
    parse text |> Result.bind (Analysis.run request) |> SojournError.orRaise

let private near tolerance (wanted: float) (got: float) =
    wanted = got || abs (got - wanted) <= tolerance * (abs wanted + 1e-3)

/// Galileo text. Few distinct rates make for symmetry, and gates read earlier gates, so subtrees are shared.
let private trees (kinds: string list) (extras: string list) (attributes: string list) =
    gen {
        let! events = Gen.choose (3, 6)
        let! gates = Gen.choose (1, 5)
        let! laws = Gen.listOfLength events (Gen.elements attributes)

        let names count =
            [ for i in 1..events -> $"E{i}" ] @ [ for i in 1..count -> $"G{i}" ]

        let gate (name: string) (earlier: int) (choices: string list) =
            gen {
                let! kind = Gen.elements choices
                let! shuffled = Gen.shuffle (names earlier)
                let! size = Gen.choose (2, 3)
                let! place = Gen.choose (0, size - 1)
                let! chained = Gen.elements [ earlier > 0 && name[0] = 'G'; false; earlier > 0 && name[0] = 'G' ]

                let children =
                    shuffled[.. size - 1]
                    |> (if chained then Array.updateAt place $"G{earlier}" >> Array.distinct else id)

                return $"""{name} {kind} {String.concat " " children};"""
            }

        let! lines = Gen.sequenceToList [ for i in 1..gates -> gate $"G{i}" (i - 1) kinds ]
        let! others = Gen.choose (0, (if extras.IsEmpty then 0 else 3))
        let! more = Gen.sequenceToList [ for i in 1..others -> gate $"X{i}" gates extras ]

        return
            String.concat " " ($"toplevel G{gates};" :: lines @ more @ List.mapi (fun i law -> $"E{i + 1} {law};") laws)
    }
    |> Gen.filter (parse >> Result.isOk)
    |> Arb.fromGen

let private allGates = [ "and"; "or"; "or"; "vot2"; "pand"; "por"; "pand<"; "por<"; "wsp"; "wsp" ]

let private unrepaired =
    trees
        allGates
        [ "fdep"; "fdep"; "pdep=0.3"; "seq"; "mutex" ]
        [ "lambda=1 dorm=0.5"
          "lambda=1 dorm=0.5"
          "lambda=2 dorm=0"
          "lambda=0.5 dorm=1 phases=2"
          "prob=0.25" ]

let private repaired =
    trees
        allGates
        [ "fdep" ]
        [ "lambda=1 dorm=0.5 repair=3"
          "lambda=1 dorm=0.5 repair=3"
          "lambda=0.5 dorm=0 repair=2"
          "lambda=0.2 dorm=1" ]

let private timed = { Request.defaults with Time = Some 0.8 }

/// Asking for the states makes the tree one chain, with no module, lumping or forgetting.
let private equalsUnreduced text =
    let reduced, whole = run timed text, run { timed with States = true } text

    let agrees (own: MeasureResult) =
        let wanted = whole[own.Measure]

        near 1e-9 wanted.Value own.Value
        && own.Sensitivities
           |> List.forall (fun slope ->
               wanted.Sensitivities
               |> List.forall (fun other ->
                   other.Parameter <> slope.Parameter || near 1e-7 other.Derivative.Value slope.Derivative.Value))

    reduced.Results |> List.map (fun own -> agrees own |> Prop.label own.Measure) |> List.reduce (.&.)

[<Seeded(MaxTest = 400)>]
let ``without repair, every reduction equals the unreduced chain`` () = Prop.forAll unrepaired equalsUnreduced

[<Seeded(MaxTest = 200)>]
let ``with repair, every reduction equals the unreduced chain`` () = Prop.forAll repaired equalsUnreduced

[<Seeded>]
let ``static trees equal enumeration, importance included`` () =
    Prop.forAll (trees [ "and"; "or"; "vot2" ] [] [ "prob=0.1"; "prob=0.5"; "prob=0.7" ]) (fun text ->
        let definition =
            match parse text with
            | Ok(Model.FaultTree tree) -> tree.Definition
            | _ -> failwith "no tree"

        let rec isDown (failed: Set<string>) name =
            match definition.Gates |> List.tryFind (fun gate -> gate.Name = name) with
            | Some gate ->
                let count = gate.Children |> List.filter (isDown failed) |> List.length

                count
                >= (if gate.Kind.IsAnd then gate.Children.Length
                    elif gate.Kind.IsOr then 1
                    else 2)
            | None -> failed.Contains name

        let rec chance (forced: Map<string, float>) failed (events: BasicEvent list) =
            match events with
            | [] -> if isDown failed definition.Top then 1.0 else 0.0
            | own :: rest ->
                let p = defaultArg (forced.TryFind own.Name) (float own.Probability.Value)
                p * chance forced (failed.Add own.Name) rest + (1.0 - p) * chance forced failed rest

        let given forced =
            chance (Map forced) Set.empty definition.Events

        let answer, top = run { timed with Importance = true } text, given []

        near 1e-12 top answer["unreliability"].Value
        && answer.Importance
           |> List.forall (fun own ->
               let failed, sound = given [ (own.Parameter, 1.0) ], given [ (own.Parameter, 0.0) ]

               let p =
                   float (definition.Events |> List.find (fun event -> event.Name = own.Parameter)).Probability.Value

               near 1e-11 (failed - sound) own.Birnbaum.Value
               && near 1e-11 (p * (failed - sound) / top) own.Criticality.Value
               && near 1e-11 (p * failed / top) own.FussellVesely.Value
               && near 1e-11 (failed / top) own.RiskAchievementWorth.Value
               && near 1e-9 (top / sound) own.RiskReductionWorth.Value))

/// A trigger has one dependent and nothing has a probability, so no two failures are due at once and their order is no question.
let private tendsToExact (measure: string) text =
    let request = { timed with Measures = [ measure ]; Sensitivities = false }

    match parse text with
    | Ok(Model.FaultTree tree) when tree.Elements |> Array.filter _.Role.IsLink |> Array.length <= 1 ->
        let error speed =
            FaultTree.toCtbn (Some speed) Map.empty tree
            |> Result.bind (Model.Ctbn >> Analysis.run request)
            |> Result.map (fun answer -> abs (answer.Results.Head.Value - (run request text).Results.Head.Value))

        match error 1e3, error 1e7 with
        | Ok slow, Ok fast -> fast < 1e-6 && fast <= slow + 1e-8
        | Error refusal, _
        | _, Error refusal -> refusal.Message.Contains "holds back a gate"
    | _ -> true

[<Seeded(MaxTest = 60)>]
let ``the CTBN tends to the tree's unreliability as its gates get faster`` () =
    Prop.forAll
        (trees allGates [ "fdep"; "pdep=0.3"; "seq"; "mutex" ] [ "lambda=1 dorm=0.5"; "lambda=2 dorm=0" ]
         |> Arb.filter (fun text -> text.Length < 190))
        (tendsToExact "unreliability")

[<Seeded(MaxTest = 60)>]
let ``the CTBN tends to the tree's unavailability as its gates get faster`` () =
    Prop.forAll
        (repaired |> Arb.filter (fun text -> text.Length < 210 && text.Contains "repair"))
        (tendsToExact "unavailability")
