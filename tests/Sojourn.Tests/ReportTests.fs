module Sojourn.Tests.ReportTests

open System
open System.IO
open System.Net
open System.Net.Http
open System.Threading
open System.Threading.Tasks
open Expecto
open Sojourn.Cli
open Sojourn.Core
open Sojourn.Formats
open Sojourn.Tests.Browser

let private example (name: string) =
    Path.GetFullPath(Path.Combine(__SOURCE_DIRECTORY__, "../../docs/examples", name))

let private hostile =
    "from,to,reliability,name\n\"a\"\"\\\",b,0.9,</script><img src=x onerror=console.log(1)>\nb,c,0.8,=1+1\n"

/// Runs of a queue with a load, and with a cost that takes many values.
let private runs =
    let random = Random 1

    [ "run,time,variable,value"
      for run in 1..600 do
          let load, time, queue, cost = 1 + run % 2, ref 0.0, ref 0, ref 0.0
          $"{run},0,load,{load}"

          while time.Value < 10.0 do
              $"{run},{Numeral.exact time.Value},queue,{queue.Value}"
              let wait = -log(1.0 - random.NextDouble()) / (1.0 + 0.5 * float load)
              cost.Value <- cost.Value + wait * float queue.Value
              time.Value <- time.Value + wait

              queue.Value <-
                  if random.NextDouble() * (1.0 + 0.5 * float load) < 1.0 then
                      max 0 (queue.Value - 1)
                  else
                      min 3 (queue.Value + 1)

          $"{run},10,cost,{Numeral.exact cost.Value}" ]

/// Runs `work` with the address of a server, which it then interrupts.
let private exploring (words: string list) (work: string -> unit) =
    use stop = new CancellationTokenSource()
    use printed = new StringWriter()
    let out = TextWriter.Synchronized printed

    let server =
        Task.Factory.StartNew(
            (fun () ->
                Commands.run
                    { Out = out; Error = out; Interactive = false; Cancellation = stop.Token; Words = [] }
                    (Array.ofList ("explore" :: words))),
            TaskCreationOptions.LongRunning
        )

    let text () = lock out (fun () -> string printed)

    try
        await "the server" (fun () -> server.IsCompleted || (text ()).Contains "Ctrl-C")
        mentions [ "http://127.0.0.1:" ] (text ())
        work ((text ()).Split ' ').[1]
    finally
        stop.Cancel()

    Expect.equal server.Result 0 "it ends cleanly"

let private reports =
    test "every report opens, with nothing from elsewhere" {
        withPage (fun page ->
            inFolder (fun path ->
                File.WriteAllText(path "hostile.csv", hostile)
                File.WriteAllLines(path "runs.csv", runs)

                for name, words, parts in
                    [ "network",
                      [ "analyze"; example "networks/backbone.csv"; "--terminals"; "Lisbon,Helsinki" ],
                      [ "The reliability is 0.99997343"; "Lisbon - Madrid" ]
                      "sampled",
                      [ "analyze"
                        example "networks/backbone.csv"
                        "--method"
                        "rare"
                        "--samples"
                        "5000"
                        "--seed"
                        "7"
                        "--importance" ],
                      [ "95% interval"; "seed 7." ]
                      "tree", [ "analyze"; example "fault-trees/cardiac-assist.dft" ], [ "Gates and their inputs" ]
                      "ctbn", [ "analyze"; example "ctbn/plant.json"; "--measure"; "mttf" ], [ "change its rates" ]
                      "uncertainty",
                      [ "analyze"
                        example "markov/sift.json"
                        "--uncertainty"
                        example "uncertainty/sift-guesses.json"
                        "--sobol"
                        "--measure"
                        "unavailability" ],
                      [ "nine times in ten"; "Warning: "; "Total Sobol index" ]
                      "sweep",
                      [ "sweep"
                        example "markov/duplex.json"
                        "--vary"
                        "lambda=1e-6:1e-2:9:log"
                        "--vary"
                        "mttr=2,24"
                        "--measure"
                        "mttf" ],
                      [ "The mttf runs from" ]
                      "bayes",
                      [ "query"; example "metamodels/pump.bif"; "--target"; "Bearing"; "--given"; "Trip=yes" ],
                      [ "Bearing is most likely sound" ]
                      "chain",
                      [ "learn"; "chain"; example "logs/pumps.csv"; "--out"; path "c.json" ],
                      [ "3 states"; "least data" ]
                      "metamodel",
                      [ "learn"
                        "metamodel"
                        path "runs.csv"
                        "--input"
                        "load"
                        "--bins"
                        "4"
                        "--out"
                        path "m.json" ],
                      [ "coloured by bin"; "time axis" ]
                      "validation",
                      [ "validate"; path "m.json"; path "runs.csv"; "--given"; "load=2" ],
                      [ "queue given load=2" ]
                      "hostile", [ "analyze"; path "hostile.csv" ], [ "</script><img src=x"; "=1+1" ] ] do
                    let outcome, file =
                        sojourn (words @ [ "--report"; path $"{name}.html" ]), Uri(path $"{name}.html").AbsoluteUri

                    Expect.equal outcome.Status 0 outcome.Error
                    page.Open file
                    mentions ($"sojourn {words.Head} " :: parts) page.Text

                    Expect.equal
                        (page.Value "document.images.length + ' ' + (document.querySelectorAll('svg').length > 0)")
                        "0 true"
                        "charts, and no image"

                    page.Check(name, file)

                let order () =
                    page.Value
                        "[...document.querySelectorAll('section tbody td:nth-child(2)')].map(own => own.textContent).join()"

                page.Click "section th:nth-child(2) button"
                Expect.equal (order ()) "0.8,0.9" "sorted"
                page.Click "section th:nth-child(2) button"
                Expect.equal (order ()) "0.9,0.8" "and back"))
    }

let private explorer =
    test "the page follows a parameter, builds a metamodel, and asks it" {
        withPage (fun page ->
            inFolder (fun path ->
                File.WriteAllText(path "hostile.csv", hostile)
                File.WriteAllLines(path "runs.csv", runs)

                exploring [ path "hostile.csv" ] (fun home ->
                    page.Open home
                    page.Shows "The reliability is 0.72."
                    page.Press("[data-for=p0]", "Home", 36)
                    page.Shows "The reliability is 0."
                    page.Until "document.forms[0].elements.p0.value == '0'"
                    page.Fill("p0", "0.5")
                    page.Shows "The reliability is 0.45."
                    page.Fill("p0", "2")
                    page.Until "document.getElementById('error').textContent.includes(\"'2'\")"
                    page.Check("explore-error", home))

                exploring [ example "networks/backbone.csv"; "--terminals"; "Lisbon,Helsinki" ] (fun home ->
                    page.Open home
                    page.Shows "responds most"
                    page.Check("explore-network", home))

                exploring
                    [ path "runs.csv"
                      "--input"
                      "load"
                      "--out"
                      path "m.json"
                      "--xdsl"
                      path "m.xdsl"
                      "--script"
                      path "m.sh" ]
                    (fun home ->
                        page.Open home
                        page.Shows "The log has 600 runs"
                        page.Fill("bins1", "3")
                        page.Fill("count2", "12")
                        page.Fill("require", "load->queue")
                        page.Shows "'load->queue'"
                        page.Shows "12 instants"
                        page.Check("explore-log", home)
                        page.Click "[data-action=build]"
                        page.Shows "time axis"
                        page.Fill("given", "load=2")
                        page.Click "[data-action=validate]"
                        page.Shows "queue given load=2"
                        page.Click "[data-action=save]"
                        page.Shows "Saved"
                        page.Check("explore-saved", home))

                let saved = File.ReadAllText(path "m.json")
                File.Delete(path "m.json")

                Expect.equal
                    (sojourn [ for word in File.ReadAllText(path "m.sh").Trim().Split(' ').[1..] -> word.Trim '\'' ])
                        .Status
                    0
                    "the command runs"

                Expect.equal
                    (File.ReadAllText(path "m.json"), File.Exists(path "m.xdsl"))
                    (saved, true)
                    "and rebuilds it"

                exploring [ path "m.json" ] (fun home ->
                    page.Open home
                    page.Shows "about 600 runs meet"
                    page.Fill("given", "load=2")
                    page.Shows "about 300 runs meet"
                    page.Fill("time", "0")
                    page.Shows "queue@0 is most likely 0"
                    page.Fill("time", "4")
                    page.Shows "queue@4 is most likely"
                    page.Check("explore-metamodel", home))))
    }

let private others =
    [ test "the server answers only its own page" {
          exploring [ example "markov/duplex.json" ] (fun home ->
              use client = new HttpClient(new HttpClientHandler(UseProxy = false))

              let status (host: string, origin: string) (route: string) (body: string) =
                  use request =
                      new HttpRequestMessage(
                          HttpMethod.Post,
                          home + route,
                          Content = new StringContent(body, Text.Encoding.UTF8, "application/x-www-form-urlencoded")
                      )

                  request.Headers.Host <- host
                  request.Headers.Add("Origin", origin)
                  client.Send(request).StatusCode

              let own = Uri(home).Authority, home.TrimEnd '/'

              Expect.equal
                  [ status own "view" "p0=1"
                    status ("other.test", "http://other.test") "view" ""
                    status (fst own, "http://other.test") "view" ""
                    status own "view" (String('a', 70_000))
                    status own "duplex.json" "" ]
                  [ HttpStatusCode.OK
                    HttpStatusCode.Forbidden
                    HttpStatusCode.Forbidden
                    HttpStatusCode.RequestEntityTooLarge
                    HttpStatusCode.NotFound ]
                  "the answers")
      }

      test "a network of 100,000 links is summarised in a small report" {
          let model =
              Network.ofLinks [ for i in 1..100_000 -> string i, string (i + 1), 0.999999 ]
              |> SojournError.orRaise
              |> Model.Network

          let html =
              Analysis.run Request.defaults model
              |> SojournError.orRaise
              |> Report.ofAnalysis Request.defaults model
              |> Report.toHtml

          mentions [ "100,000 links, too many to draw"; "first 500 of 100,000" ] html
          Expect.isLessThan html.Length 1_000_000 "characters"
      }

      test "a network is drawn at its coordinates" {
          let model =
              ModelFile.parse
                  ReadOptions.defaults
                  "a.gml"
                  "graph [ node [ id 1 Longitude 0 Latitude 0 ] node [ id 2 Longitude 66 Latitude 10 ] edge [ source 1 target 2 reliability 0.9 ] ]"
              |> SojournError.orRaise

          mentions
              [ "points=\"60,160 720,60\"" ]
              (Analysis.run Request.defaults model
               |> SojournError.orRaise
               |> Report.ofAnalysis Request.defaults model
               |> Report.toHtml)
      }

      test "a chain is drawn at the values that were set" {
          inFolder (fun path ->
              let text =
                  "ctmc const double l; module M x : bool; [go] !x -> l : (x'=true); endmodule label \"down\" = x;"

              Expect.equal (analyzeText "a.sm" text $"""--set l=0.125 --report {path "a.html"}""").Status 0 "reported"
              mentions [ ">go 0.125<" ] (File.ReadAllText(path "a.html")))
      }

      test "names stay text in DOT" {
          inFolder (fun path ->
              File.WriteAllText(path "a.csv", hostile)
              Expect.equal (sojourn [ "convert"; path "a.csv"; path "a.dot" ]).Status 0 "converted"
              mentions [ "n0 [label=\"a\\\"\\\\\"];"; "n0 -- n1" ] (File.ReadAllText(path "a.dot")))
      } ]

[<Tests>]
let tests = testList "Reports" (reports :: explorer :: others)
