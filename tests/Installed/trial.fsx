// Tries Sojourn as a new user would: outside the checkout, with an empty package cache, in a folder whose name has a space.
// `dotnet fsi build.fsx trial` runs this on the packed files, and `trial clone` on a clone of the last commit.

open System
open System.Diagnostics
open System.IO
open System.Text.RegularExpressions

let checkout = Path.GetFullPath(Path.Combine(__SOURCE_DIRECTORY__, "..", ".."))
let scratch = Directory.CreateTempSubdirectory("sojourn trial").FullName
let inside (name: string) = Path.Combine(scratch, name)

/// All that it printed. It must succeed, without a warning.
let run (folder: string) (program: string) (arguments: string list) =
    let start =
        ProcessStartInfo(
            program,
            arguments,
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true
        )

    for name, value in
        [ "NUGET_PACKAGES", inside "cache"
          "NUGET_HTTP_CACHE_PATH", inside "http-cache"
          "DOTNET_CLI_HOME", inside "home"
          "DOTNET_NOLOGO", "1"
          "DOTNET_ADD_GLOBAL_TOOLS_TO_PATH", "0"
          "DOTNET_GENERATE_ASPNET_CERTIFICATE", "0"
          "DOTNET_CLI_UI_LANGUAGE", "en"
          "MSBUILDDISABLENODEREUSE", "1"
          "UseSharedCompilation", "false" ] do
        start.Environment[name] <- value

    start.Environment.Remove "Configuration" |> ignore
    use child = Process.Start start
    let errors = child.StandardError.ReadToEndAsync()
    let output = child.StandardOutput.ReadToEnd() + errors.Result
    child.WaitForExit()

    if child.ExitCode <> 0 || Regex.IsMatch(output, @"(?i)\bwarn(ing)?\b(?!\(s\))") then
        failwith $"""{program} {String.Join(" ", arguments)}{"\n"}{output}"""

    output

let dotnet = run scratch "dotnet"

/// Two links in series beside a third: 1 - (1 - 0.9 * 0.9) * 0.1.
let requireAnswer (output: string) =
    if not (output.Contains "0.981") then
        failwith $"The answer is not there:\n{output}"

let tool (folder: string) =
    run
        scratch
        (Path.Combine(folder, "sojourn"))
        [ "analyze"; "links.csv"; "--terminals"; "s,t"; "--report"; "links.html" ]
    |> requireAnswer

let console (reference: string list) =
    dotnet [ "new"; "console"; "--output"; "App" ] |> ignore
    dotnet ("add" :: "App" :: reference) |> ignore

    File.WriteAllText(
        inside "App/Program.cs",
        """var answer = Sojourn.Model.Load("links.csv").Analyze(new() { Terminals = ["s", "t"] });
Console.WriteLine(answer);"""
    )

    dotnet [ "run"; "--project"; "App" ] |> requireAnswer

let script (header: string) =
    File.WriteAllText(
        inside "links.fsx",
        header
        + """
open Sojourn.Core
open Sojourn.Formats

ModelFile.load ReadOptions.defaults "links.csv"
|> Result.bind (Analysis.run (Request.between [ "s"; "t" ]))
|> Result.iter (Answer.toText 5 >> printfn "%s")"""
    )

    dotnet [ "fsi"; "links.fsx" ] |> requireAnswer

let ofPackages () =
    let packages = Directory.CreateDirectory(inside "packages").FullName

    for file in Directory.GetFiles(Path.Combine(checkout, "artifacts", "packages")) do
        File.Copy(file, Path.Combine(packages, Path.GetFileName file))

    let version =
        Regex.Match(Directory.GetFiles(packages, "Sojourn.Core.*").[0], @"Core\.(.*)\.nupkg$").Groups[1].Value

    using (Compression.ZipFile.OpenRead(Path.Combine(packages, $"Sojourn.{version}.nupkg"))) (fun package ->
        use reader = new StreamReader(package.GetEntry("Sojourn.nuspec").Open())

        if not (reader.ReadToEnd().Contains $"id=\"Sojourn.Core\" version=\"[{version}]\"") then
            failwith "The facade's package does not ask for exactly its own version of Core.")

    File.WriteAllText(
        inside "nuget.config",
        """<configuration><packageSources><add key="sojourn" value="packages" /></packageSources></configuration>"""
    )

    [ "the tool",
      fun () ->
          dotnet
              [ "tool"
                "install"
                "Sojourn.Cli"
                "--version"
                version
                "--source"
                packages
                "--tool-path"
                "tools" ]
          |> ignore

          tool (inside "tools")
      "C#", fun () -> console [ "package"; "Sojourn"; "--version"; version ]
      "FSI", fun () -> script $"#i @\"nuget: {packages}\"\n#r \"nuget: Sojourn.Formats, {version}\"" ]

let ofClone () =
    run scratch "git" [ "clone"; "--quiet"; Uri(checkout).AbsoluteUri; "clone" ] |> ignore

    [ "the tool",
      fun () ->
          run (inside "clone") "dotnet" [ "fsi"; "build.fsx"; "install"; inside "tools" ] |> ignore
          tool (inside "tools")
      "C#", fun () -> console [ "reference"; "clone/src/Sojourn/Sojourn.csproj" ]
      "FSI", fun () -> script "#load \"clone/docs/examples/load.fsx\"" ]

File.WriteAllText(inside "links.csv", "from,to,reliability\ns,m,0.9\nm,t,0.9\ns,t,0.9\n")

let outcomes =
    [ for name, attempt in (if Array.contains "clone" fsi.CommandLineArgs then ofClone () else ofPackages ()) ->
          try
              attempt ()
              true
          with failure ->
              printfn $"{name} failed: {failure.Message}"
              false ]

// Git's own files are read-only, which on Windows keeps them from being deleted.
for file in Directory.GetFiles(scratch, "*", SearchOption.AllDirectories) do
    File.SetAttributes(file, FileAttributes.Normal)

Directory.Delete(scratch, true)
let failed = outcomes |> List.filter not |> List.length
printfn $"{outcomes.Length - failed} passed, {failed} failed"
exit (min 1 failed)
