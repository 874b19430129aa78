/// Headless Chromium, driven through its debugging protocol.
module Sojourn.Tests.Browser

open System
open System.Diagnostics
open System.IO
open System.Net.WebSockets
open System.Text.Json
open System.Text.Json.Nodes
open System.Threading
open Expecto

/// From SOJOURN_CHROMIUM, or else on the path.
let program =
    Option.toList (Option.ofObj (Environment.GetEnvironmentVariable "SOJOURN_CHROMIUM"))
    @ [ for folder in (string (Environment.GetEnvironmentVariable "PATH")).Split Path.PathSeparator do
            for name in [ "chromium"; "chromium-browser"; "google-chrome" ] -> Path.Combine(folder, name) ]
    |> List.tryFind File.Exists

/// Waits for a condition. The limit is only there to end a test that hangs.
let await (what: string) (holds: unit -> bool) =
    let clock = Stopwatch.StartNew()

    while not (holds ()) do
        if clock.Elapsed.TotalSeconds > 120.0 then
            failtest $"waited in vain for {what}"

        Thread.Sleep 20

type Page(socket: ClientWebSocket) =
    let complaints, requests, buffer = ResizeArray<string>(), ResizeArray<string>(), Array.zeroCreate<byte> 65536
    let mutable session = None
    let mutable sent = 0

    let receive () =
        use whole = new MemoryStream()
        use patience = new CancellationTokenSource(TimeSpan.FromMinutes 2.0)
        let mutable isWhole = false

        while not isWhole do
            let part = socket.ReceiveAsync(ArraySegment buffer, patience.Token).Result
            whole.Write(buffer, 0, part.Count)
            isWhole <- part.EndOfMessage

        JsonNode.Parse(ReadOnlySpan(whole.ToArray()))

    let rec reply () =
        let message = receive ()

        match string message["method"] with
        | "Network.requestWillBeSent" -> requests.Add(string message.["params"].["request"].["url"])
        | "Runtime.exceptionThrown"
        | "Runtime.consoleAPICalled"
        | "Log.entryAdded" -> complaints.Add(message["params"].ToJsonString())
        | _ -> ()

        if isNull message["id"] then reply ()
        elif isNull message["error"] then message["result"]
        else failtest (message.ToJsonString())

    let call (name: string) (arguments: (string * obj) list) =
        sent <- sent + 1

        let message =
            dict (
                [ "id", box sent; "method", box name; "params", box (dict arguments) ]
                @ [ for own in Option.toList session -> "sessionId", box own ]
            )

        socket
            .SendAsync(
                ArraySegment(JsonSerializer.SerializeToUtf8Bytes message),
                WebSocketMessageType.Text,
                true,
                CancellationToken.None
            )
            .Wait()

        reply ()

    do
        let target = call "Target.createTarget" [ ("url", "about:blank") ]

        session <-
            Some(
                string
                    (call "Target.attachToTarget" [ "targetId", string target["targetId"]; "flatten", true ])
                        .["sessionId"]
            )

        [ "Runtime"; "Log"; "Network" ] |> List.iter (fun domain -> call $"{domain}.enable" [] |> ignore)

    member _.Value(script: string) =
        string (call "Runtime.evaluate" [ "expression", script; "returnByValue", true ]).["result"].["value"]

    member this.Text = this.Value "document.body.innerText"

    member this.Until(script: string) =
        await script (fun () -> this.Value $"Boolean({script})" = "true")

    member this.Shows(text: string) =
        this.Until $"document.body.innerText.includes({JsonSerializer.Serialize text})"

    member this.Open(address: string) =
        call "Page.navigate" [ ("url", address) ] |> ignore
        this.Until $"location.href == {JsonSerializer.Serialize address} && document.readyState == 'complete'"

    member this.Fill(name: string, value: string) =
        this.Value
            $"{{ const own = document.forms[0].elements['{name}']; own.value = {JsonSerializer.Serialize value}; own.dispatchEvent(new Event('change', {{ bubbles: true }})) }}"
        |> ignore

    member this.Click(selector: string) =
        this.Value $"document.querySelector({JsonSerializer.Serialize selector}).click()" |> ignore

    /// Presses a key on an element, as a user without a mouse would.
    member this.Press(selector: string, key: string, code: int) =
        this.Value $"document.querySelector({JsonSerializer.Serialize selector}).focus()" |> ignore

        for kind in [ "rawKeyDown"; "keyUp" ] do
            call "Input.dispatchKeyEvent" [ "type", kind; "key", key; "windowsVirtualKeyCode", code ] |> ignore

    /// No complaint in the console, no request beyond `home`, and a label on every control. With SOJOURN_SCREENSHOTS, saves a picture there.
    member this.Check(name: string, home: string) =
        Expect.equal
            (this.Value
                "[...document.querySelectorAll('input, select, textarea')].every(own => own.labels.length || own.ariaLabel)")
            "true"
            "labels"

        Expect.equal (List.ofSeq complaints) [] "the console"
        Expect.all requests (fun own -> own.StartsWith home || own.StartsWith "data:") "requests stay at home"
        Expect.isNonEmpty requests "requests are seen"
        requests.Clear()

        for folder in Option.toList (Option.ofObj (Environment.GetEnvironmentVariable "SOJOURN_SCREENSHOTS")) do
            for ending, isWhole in [ ".png", true; "-top.png", false ] do
                let picture = call "Page.captureScreenshot" [ ("captureBeyondViewport", isWhole) ]

                File.WriteAllBytes(
                    Path.Combine(folder, name + ending),
                    Convert.FromBase64String(string picture["data"])
                )

let withPage (work: Page -> unit) =
    if program.IsNone then
        skiptest "Chromium is not installed, so the reports and the page are not tested in a browser"

    inFolder (fun path ->
        let flags =
            [ "--headless"
              "--disable-gpu"
              "--disable-quic"
              "--no-first-run"
              "--disable-background-networking"
              "--disable-component-update"
              "--disable-sync"
              "--window-size=1180,900"
              "--remote-debugging-port=0"
              $"""--user-data-dir={path "profile"}"""
              // Chromium does not start as root with its sandbox.
              if Environment.IsPrivilegedProcess then "--no-sandbox" ]

        use browser = Process.Start(ProcessStartInfo(program.Value, flags, RedirectStandardError = true))

        try
            let line =
                Seq.initInfinite (fun _ -> browser.StandardError.ReadLine())
                |> Seq.takeWhile (isNull >> not)
                |> Seq.find _.Contains("ws://127.0.0.1")

            browser.StandardError.ReadToEndAsync() |> ignore
            use socket = new ClientWebSocket()
            socket.Options.Proxy <- null
            socket.ConnectAsync(Uri line[line.IndexOf "ws://" ..], CancellationToken.None).Wait()
            work (Page socket)
        finally
            browser.Kill true
            browser.WaitForExit())
