/// Shards and their merge, and partial answers.
module Sojourn.Tests.ShardTests

open System.IO
open System.Text.Json.Nodes
open System.Threading
open Expecto
open Sojourn.Core
open Sojourn.Formats

let private control = Control.defaults

let private load path =
    ModelFile.load ReadOptions.defaults (inRepository path) |> get

let private backbone, plant, sift =
    load "docs/examples/networks/backbone.csv",
    load "docs/examples/ctbn/plant.json",
    load "docs/examples/markov/sift.json"

let private sampled method count =
    { Request.defaults with Method = method; Effort = Effort.Samples count }

let private uncertain draws parameters (request: Request) =
    { request with
        Uncertainty = Some(get (Uncertainty.independent parameters))
        Propagation = { Propagation.defaults with Draws = Some draws; Sobol = true } }

let private guesses =
    [ "coveredP", Distribution.LogUniform(1e-4, 1e-2); "coveredB", Distribution.Gamma(2.0, 1000.0) ]

/// Each through its file, last first.
let private parts count make =
    [ for number in count .. -1 .. 1 ->
          make { Number = number; Count = count } |> get |> Part.toJson |> Part.parse "a.json" |> get ]

let private ofBackbone count request =
    parts count (fun shard -> Part.ofAnalysis control shard request backbone)

let private everyBit (answer: Answer) =
    Answer.toJson answer, answer.Uncertainty |> Option.map (_.Draws >> Draws.toCsv)

let private merging =
    [ for name, request, model in
          [ "standard", sampled Method.Standard 30_000_001L, backbone
            "skip", sampled Method.Skip 3_000_000L, backbone
            "rare", { sampled Method.Rare 60_000L with Importance = true }, backbone
            "fewer blocks than shards", sampled Method.Standard 1000L, backbone
            "a model that was given values",
            uncertain 64 [ "fix", Distribution.Uniform(0.4, 0.6) ] { Request.defaults with Measures = [ "mttf" ] },
            Sojourn.Cli.Flags.markovModel
                (Map [ "N", 2.0; "fail", 0.01 ])
                (inRepository "docs/examples/markov/racks.sm")
            |> Model.Markov
            "a CTBN's three stages", { sampled Method.Sampling 9000L with Time = Some 5.0 }, plant
            "importance sampling of a CTBN", { sampled Method.Rare 9000L with Time = Some 5.0 }, plant
            "importance sampling of a net", sampled Method.Rare 20_000L, sift
            "a CTBN's what-if",
            { sampled Method.Sampling 9000L with
                Targets = [ "Unit1@4" ]
                Given = [ "System@5=failed" ] },
            plant
            "a fault tree",
            { sampled Method.Sampling 5000L with Time = Some 1.0; Measures = [ "unreliability" ] },
            load "tests/Fixtures/inputs/gates.dft"
            "a CTBN that was made from a fault tree",
            { sampled Method.Sampling 5000L with Time = Some 1.0; Measures = [ "unreliability" ] },
            (match load "tests/Fixtures/inputs/gates.dft" with
             | Model.FaultTree tree -> Model.Ctbn(get (FaultTree.toCtbn None Map.empty tree))
             | other -> other)
            "a network with warnings",
            sampled Method.Standard 30_000L,
            get (ModelFile.parse ReadOptions.defaults "a.csv" "from,to,reliability,SRLG\na,b,0.9,duct\nb,c,0.9,duct\n")
            "a Bayesian network",
            { sampled Method.Sampling 40_000L with Targets = [ "Bearing" ]; Given = [ "Trip=yes" ] },
            load "docs/examples/metamodels/pump.bif"
            "draws", uncertain 3000 guesses { Request.defaults with Measures = [ "unavailability" ] }, sift
            "draws of a net",
            uncertain 1100 [ ("mu", Distribution.Uniform(0.1, 1.0)) ] Request.defaults,
            load "tests/Fixtures/inputs/net.json"
            "draws of a PRISM model",
            uncertain 600 [ ("l", Distribution.Uniform(0.1, 1.0)) ] (Request.ofQueries [ "R=? [ S ]" ]),
            get (ModelFile.parse ReadOptions.defaults "a.sm" ("ctmc\n" + units 3))
            "draws of a sampled model",
            uncertain 70 [ ("e1", Distribution.Beta(90.0, 10.0)) ] (sampled Method.Standard 5000L),
            backbone ] ->
          test $"a merge is one machine's answer to the bit: {name}" {
              let whole = Analysis.run request model |> get |> everyBit

              for count in [ 1; 3; 7 ] do
                  let merged =
                      parts count (fun shard -> Part.ofAnalysis control shard request model)
                      |> Part.mergeAnalysis control

                  Expect.equal (everyBit (get merged)) whole $"{count} shards"
          }

      for name, axes, request, model in
          [ "a chain",
            [ "coveredP", [ 0.0; 1e-3; 1e-2 ]; "time", [ 1.0; 10.0 ] ],
            { Request.defaults with States = true },
            sift
            "a tree whose lumping changes",
            [ ("A.lambda", [ 0.3; 0.7; 0.3; 0.1; 0.3 ]) ],
            { Request.defaults with Time = Some 1.0 },
            get (
                ModelFile.parse
                    ReadOptions.defaults
                    "a.dft"
                    "toplevel T; T pand V D; V 2of3 A B C; A lambda=0.3; B lambda=0.3; C lambda=0.3; D lambda=1;"
            )
            "higher derivatives",
            [ ("lambda", [ 1e-3; 1e-2 ]) ],
            { Request.defaults with Hessian = true; Taylor = Some "lambda" },
            example "duplex.json"
            "a sampled network", [ ("e1", [ 0.5; 0.9 ]) ], { sampled Method.Rare 3000L with Cuts = true }, backbone
            "draws at each point",
            [ ("time", [ 1.0; 2.0 ]) ],
            uncertain 64 guesses { Request.defaults with Measures = [ "unreliability" ] },
            sift ] ->
          test $"a merge is one machine's sweep to the bit: {name}" {
              let grid = [ for axis, values in axes -> { Name = axis; Values = values } ]
              let both sweep = Sweep.toJson sweep, Sweep.toCsv sweep
              let whole = Analysis.sweep control grid request model |> get |> both

              for count in [ 2; 3; 8 ] do
                  let merged =
                      parts count (fun shard -> Part.ofSweep control shard grid request model) |> Part.mergeSweep

                  Expect.equal (both (get merged)) whole $"{count} shards"
          } ]

let private storing =
    let content (text: string) =
        (JsonNode.Parse text).["content"].GetValue<string>()
        |> System.Convert.FromBase64String
        |> Packing.gunzip ("a.json", false)

    let released (name: string) =
        File.ReadAllText(inRepository $"tests/Fixtures/format-1/parts/{name}-1.json")

    let edited (change: JsonNode -> unit) =
        let stored = JsonNode.Parse(content (released "rare"))
        change stored
        Codec.tryOfBytes Content.codec (System.Text.Encoding.UTF8.GetBytes(stored.ToJsonString()))

    [ for name in [ "standard"; "rare"; "ctbn"; "tree"; "weighted"; "draws" ] do
          test $"a job of release 1 keeps its fingerprint: {name}" {
              let part = get (Part.parse "a.json" (released name))
              Expect.equal (Job.fingerprint part.Content.Job.Value) part.Fingerprint "the fingerprint"
          }

      test "a sweep's part of release 1 is written as it was" {
          let text = released "sweep"
          let again = Part.toJson (get (Part.parse "a.json" text))
          Expect.isTrue (JsonNode.DeepEquals(JsonNode.Parse(content again), JsonNode.Parse(content text))) "the content"
      }

      for name, request, model in
          [ "a network's", { Request.defaults with Importance = true; Cuts = true; Budget = Some 30.0 }, backbone
            "a chain's",
            { Request.defaults with States = true; Hessian = true; Taylor = Some "lambda" },
            example "duplex.json"
            "a what-if's", Request.whatIf [ "Bearing" ] [ "Trip=yes" ], load "docs/examples/metamodels/pump.bif"
            "isolation's", { sampled Method.Isolation 2000L with CheckBias = true }, plant ] do
          test $"{name} answer is read back equal" {
              let point = { At = [ ("x", 0.1) ]; Answer = get (Analysis.run request model) }
              let read = Codec.toBytes StoredAnswer.sweepPoint point |> Codec.tryOfBytes StoredAnswer.sweepPoint
              Expect.equal read (Some point) "the point"
          }

      test "warnings that were stored without codes get one of their own" {
          let found = edited (fun stored -> stored["Job"].["ModelWarnings"].AsArray().Add "a doubt")

          Expect.equal
              found.Value.Job.Value.ModelWarnings
              [ Warning.create WarningCode.FromOlderPart "a doubt" ]
              "the warnings"
      }

      test "an option of a later release is not passed over" {
          Expect.isSome (edited ignore) "unchanged"

          Expect.isNone
              (edited (fun stored -> stored["Job"].["Asked"].["Unheard"] <- true))
              "with a key that is not known"
      }

      for name in [ "chain"; "ctbn" ] do
          test $"a learned {name} keeps its caveats and its unit of time" {
              let model = load $"tests/Fixtures/format-2/{name}.json"
              let job = Job.create [] Request.defaults model |> Codec.toBytes Job.codec |> Codec.tryOfBytes Job.codec
              let _, rebuilt = Job.rebuild "a.json" job.Value
              Expect.equal (ModelFile.format "a.json" rebuilt) (ModelFile.format "a.json" model) "the model"
              Expect.equal rebuilt.WarningCodes [ WarningCode.LearningCaveat ] "the codes"
          }

      test "a typed model's merge is one machine's answer" {
          let fail, repair = Parameter("fail", 0.1), Parameter("repair", 2.0)

          let model =
              Explore.from 2 (fun up -> [ up * fail => (up - 1); if up < 2 then repair => (up + 1) ])
              |> Explore.downWhen ((=) 0)
              |> Explore.create
              |> get
              |> Model.Markov

          let request = uncertain 600 [ ("fail", Distribution.Uniform(0.1, 1.0)) ] Request.defaults
          let merged = parts 2 (fun shard -> Part.ofAnalysis control shard request model) |> Part.mergeAnalysis control
          Expect.equal (everyBit (get merged)) (everyBit (get (Analysis.run request model))) "the answer"
      } ]

let private refusals =
    let request = sampled Method.Standard 3_000_000L
    let three = lazy (ofBackbone 3 request)

    [ test "missing, repeated and mismatched parts are refused" {
          let says words (given: Part list) =
              mentions words (refusal (Part.mergeAnalysis control given)).Message

          says [ "parts 1-2 of 3 are missing" ] [ three.Value.Head ]
          says [ "part 3 of 3 is repeated" ] (three.Value.Head :: three.Value)
          says [ "no part" ] []
          says [ "part 2 of 2 does not match"; "one of 3" ] ((ofBackbone 2 request).Head :: three.Value.Tail)

          for other in [ { request with Seed = Seed.create 2UL }; { request with Parameters = Map [ ("e7", 0.99) ] } ] do
              says [ "part 3 of 3 does not match" ] ((ofBackbone 3 other).Head :: three.Value.Tail)

          mentions [ "parts of an analysis" ] (refusal (Part.mergeSweep three.Value)).Message
      }

      test "no change of one character in a part gives another answer" {
          let text, whole = Part.toJson three.Value.Head, Part.mergeAnalysis control three.Value |> get

          for place in 0 .. text.Length - 1 do
              let changed = text.Remove(place, 1).Insert(place, (if text[place] = '1' then "2" else "1"))

              match Part.parse "a.json" changed with
              | Ok part ->
                  Expect.equal (get (Part.mergeAnalysis control (part :: three.Value.Tail))) whole $"at {place}"
              | Error error -> mentions [ "a.json" ] error.Message

          mentions [ "cut short" ] (refusal (Part.parse "a.json" text[..200])).Message
      }

      test "a join does the work that a part lacks, and says so" {
          let lacking = { three.Value.Head with Part.Content.Stages = Map.empty }
          let found = Part.mergeAnalysis control (lacking :: three.Value.Tail) |> get
          Expect.equal found.Results (get (Analysis.run request backbone)).Results "the results"
          mentions [ "did that work itself" ] (List.last found.Warnings)
      }

      test "the shares cover every block once, in few stretches" {
          for blocks, count in List.allPairs [ 1L; 17L; 1000L; 123_456_789L ] [ 1; 3; 64; 1000 ] do
              let ranges = [ for number in 1..count -> Sharing.range blocks { Number = number; Count = count } ]
              Expect.equal (0L :: List.map snd ranges) (List.map fst ranges @ [ blocks ]) "end to end"
              let longest = ranges |> List.map (fun (first, last) -> last - first) |> List.max
              Expect.isLessThanOrEqual (float longest) (1.07 * float blocks / float count + 1.0) "even"
      }

      for flags, part in
          [ "--shard 1/2 --out PART", "nothing to share"
            "--shard 1/2 --out PART --method rare", "Give --samples"
            "--shard 3/2 --out PART", "K from 1 to N"
            "--shard 1/2", "--out"
            "--out PART", "goes with --shard"
            "--shard 1/2 --out PART --csv a.csv", "to 'sojourn merge'"
            "--slurm 2 --method rare --precision 0.1", "Give --samples"
            "--slurm 2 --shard 1/2", "Leave out --shard" ] do
          test $"analyze {flags} is refused" {
              let outcome =
                  inFolder (fun path -> analyzeText "a.csv" "s,t,0.9\ns,t,0.8\n" (flags.Replace("PART", path "p.json")))

              Expect.equal outcome.Status 2 outcome.Error
              mentions [ part ] outcome.Error
          }

      test "the command line merges a folder after the model has gone" {
          inFolder (fun path ->
              let words name =
                  File.Copy(inRepository "docs/examples/networks/backbone.csv", path name)
                  [ "analyze"; path name; "--method"; "rare"; "--samples"; "20000"; "--json" ]

              let whole = sojourn (words "whole.csv")

              for number in 1..2 do
                  sojourn (words $"{number}.csv" @ [ "--shard"; $"{number}/2"; "--out"; path $"part-{number}.json" ])
                  |> ignore

                  File.Delete(path $"{number}.csv")

              let merged = sojourn [ "merge"; path ""; "--json"; "--report"; path "a.html" ]

              let results (outcome: Outcome) =
                  string (JsonNode.Parse(outcome.Out).["results"])

              Expect.equal (results merged) (results whole) merged.Error
              mentions [ "Lisbon" ] (File.ReadAllText(path "a.html")))
      } ]

/// Cancelled at the given report of progress in a stage.
let private interrupted (stage: string) reports work =
    use source = new CancellationTokenSource()
    let seen = ref 0

    let count (now: Progress) =
        if now.Stage.StartsWith stage then seen.Value <- seen.Value + 1
        if seen.Value = reports then source.Cancel()

    work (
        control
        |> Control.withCancellation source.Token
        |> Control.withProgress count
        |> Control.allowPartial
    )

let private partials =
    [ for effort in [ Effort.Samples 1_000_000_000_000L; Effort.Precision 0.001 ] do
          test $"an interrupted sampler gives the first samples' answer: {effort}" {
              let request = { Request.defaults with Method = Method.Standard; Effort = effort }
              let found = interrupted "Sampling" 40 (fun own -> Analysis.runWith own request backbone) |> get
              let same = Analysis.run (sampled Method.Standard found.Results.Head.Samples.Value) backbone |> get
              Expect.isTrue found.IsPartial "partial"
              Expect.equal found.Results same.Results "the results"
              mentions [ "\"partial\": true"; "Interrupted" ] (Answer.toJson found)
              mentions [ "PARTIAL" ] (Answer.toText 1 found)
              mentions [ ",partial," ] (Answer.toCsv found)
          }

      test "without leave, or before there is an estimate, cancelling gives none" {
          let request = sampled Method.Standard 1_000_000_000_000L

          let unasked =
              interrupted "Sampling" 40 (fun own -> Analysis.runWith { own with AllowPartial = false } request backbone)

          Expect.equal (refusal unasked).Fault Fault.Cancelled "not allowed"

          Expect.equal
              (refusal (interrupted "Sampling" 1 (fun own -> Analysis.runWith own request backbone))).Fault
              Fault.Cancelled
              "too early"
      }

      test "an interrupted CTBN still has every measure" {
          let request = { sampled Method.Sampling 1_000_000_000_000L with Time = Some 5.0 }
          let found = interrupted "Sampling" 40 (fun own -> Analysis.runWith own request plant) |> get

          for own in (get (Analysis.run { Request.defaults with Time = Some 5.0 } plant)).Results do
              withinNoise own.Value found[own.Measure].Estimate
      }

      for stage, hasAll in [ "Drawing", false; "Sobol", true ] do
          test $"draws interrupted at '{stage}' keep what they have, without indices" {
              let request = uncertain 20_000 guesses { Request.defaults with Measures = [ "unavailability" ] }
              let found = interrupted stage 5 (fun own -> Analysis.runWith own request sift) |> get
              let draws, whole = found.Uncertainty.Value, (get (Analysis.run request sift)).Uncertainty.Value
              let values = List.ofSeq (List.last draws.Draws.Columns)

              Expect.equal
                  (found.IsPartial, values.Length = 20_000, draws.Spreads.Head.Sobol)
                  (true, hasAll, [])
                  "what is there"

              Expect.sequenceEqual values (Seq.take values.Length (List.last whole.Draws.Columns)) "the first draws"
          }

      test "an interrupted sweep keeps its first points" {
          let axes = [ { Name = "time"; Values = [ 1.0 .. 9.0 ] } ]
          let found = interrupted "Sweeping" 4 (fun own -> Analysis.sweep own axes Request.defaults sift) |> get
          Expect.equal (found.IsPartial, found.Points.Length) (true, 3) "the points"
          mentions [ "partial" ] (Sweep.toText found)
      } ]

[<Tests>]
let tests = testList "Shards" (merging @ storing @ refusals @ partials)
