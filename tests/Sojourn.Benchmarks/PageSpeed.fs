/// The delay between a change in the page of `sojourn explore` and the new view.
module Sojourn.Benchmarks.PageSpeed

open System.Diagnostics
open System.IO
open System.Net
open System.Net.Http
open System.Text.RegularExpressions
open Sojourn.Benchmarks.Timing

let run () =
    heading "A change in the page" [ "Model"; "Milliseconds" ]
    use client = new HttpClient(new HttpClientHandler(UseProxy = false))

    for name in [ "networks/backbone.csv"; "markov/sift.json"; "ctbn/plant.json"; "fault-trees/cardiac-assist.dft" ] do
        use server =
            Process.Start(
                ProcessStartInfo(
                    "dotnet",
                    [ toolPath; "explore"; Path.Combine(__SOURCE_DIRECTORY__, "../../docs/examples", name) ],
                    RedirectStandardOutput = true
                )
            )

        try
            let home = server.StandardOutput.ReadLine().Split(' ').[1]

            let fields =
                [ for own in
                      Regex.Matches(client.GetStringAsync(home).Result, "<input name=\"(p\\d+)\" value=\"([^\"]*)\"") ->
                      own.Groups[1].Value, WebUtility.HtmlDecode own.Groups[2].Value ]

            let moved = dict (fields @ [ ("p0", string (0.99 * float (snd fields.Head))) ])

            let change () =
                use request =
                    new HttpRequestMessage(HttpMethod.Post, home + "view", Content = new FormUrlEncodedContent(moved))

                request.Headers.Add("Origin", home.TrimEnd '/')
                let view = client.Send(request).Content.ReadAsStringAsync().Result
                if not (view.Contains "<svg") then failwith view

            row [ name; $"{1000.0 * seconds change:F0}" ]
        finally
            server.Kill()
