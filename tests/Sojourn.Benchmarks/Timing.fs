/// Clocks, child processes and the tables that the benchmarks print.
module Sojourn.Benchmarks.Timing

open System
open System.Diagnostics
open System.IO
open System.Threading

let median (values: float list) = (List.sort values).[values.Length / 2]

let once (work: unit -> 'T) =
    GC.Collect()
    let clock = Stopwatch.StartNew()
    let result = work ()
    clock.Elapsed.TotalSeconds, result

/// The median time of each over seven rounds, after two that warm the compiler up. They take turns, so that a slow
/// spell of the machine falls on all alike.
let inTurn (works: (unit -> unit) list) =
    List.init 9 (fun _ -> List.map (once >> fst) works)
    |> List.skip 2
    |> List.transpose
    |> List.map median

let seconds (work: unit -> 'T) = (inTurn [ work >> ignore ]).Head

type Run = { Seconds: float; Megabytes: float; Output: string }

/// A whole process: its wall time, its peak resident memory as last seen before it ended, and all that it printed.
let run (program: string) (arguments: string list) =
    let start = ProcessStartInfo(program, arguments, RedirectStandardOutput = true, RedirectStandardError = true)
    let clock = Stopwatch.StartNew()
    use child = Process.Start start
    let output, errors = child.StandardOutput.ReadToEndAsync(), child.StandardError.ReadToEndAsync()
    let mutable peak = 0L

    while not child.HasExited do
        try
            child.Refresh()
            peak <- max peak child.PeakWorkingSet64
        with :? InvalidOperationException ->
            ()

        Thread.Sleep 20

    let elapsed = clock.Elapsed.TotalSeconds

    if child.ExitCode <> 0 then
        failwith $"{program} failed: {errors.Result}"

    { Seconds = elapsed
      Megabytes = float peak / 1048576.0
      Output = output.Result + errors.Result }

/// The run with the median time of three.
let typical (program: string) (arguments: string list) =
    (List.init 3 (fun _ -> run program arguments) |> List.sortBy _.Seconds).[1]

/// The tool in its own folder, where the build has compiled it ahead of time.
let toolPath =
    Path.GetFullPath(
        Path.Combine(AppContext.BaseDirectory, "../../../../../src/Sojourn.Cli/bin/Release/net10.0/Sojourn.Cli.dll")
    )

let tool (arguments: string list) = run "dotnet" (toolPath :: arguments)

let sojourn (arguments: string list) =
    typical "dotnet" (toolPath :: arguments)

/// A path from the environment, or a note that the part which needs it is left out.
let setting (name: string) =
    let value = Environment.GetEnvironmentVariable name |> Option.ofObj

    if value.IsNone then
        printfn $"({name} is not set, so what needs it is left out.)"

    value

let heading (title: string) (columns: string list) =
    printfn $"""{"\n"}## {title}{"\n\n"}| {String.Join(" | ", columns)} |"""
    printfn $"""|{String.replicate columns.Length "---|"}"""

let row (cells: string list) =
    printfn "| %s |" (String.Join(" | ", cells))

/// Runs `work` with a function that gives paths in a fresh folder.
let inFolder (work: (string -> string) -> unit) =
    let folder = Directory.CreateTempSubdirectory "sojourn"

    try
        work (fun name -> Path.Combine(folder.FullName, name))
    finally
        folder.Delete true
