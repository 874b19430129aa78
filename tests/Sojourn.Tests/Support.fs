[<AutoOpen>]
module Sojourn.Tests.Support

open System
open System.Diagnostics
open System.IO
open System.Threading
open Expecto
open Sojourn.Cli
open Sojourn.Core

let close (relative: float) (wanted: float) (got: float) =
    if not (abs (got - wanted) <= relative * abs wanted) then
        failtest $"got {got:R}, wanted {wanted:R} within {relative} of it"

/// Five standard errors, which a normal estimate misses once in 1.7 million.
let withinNoise (wanted: float) (got: Estimate) =
    if not (abs (got.Value - wanted) <= 5.0 * got.Error) then
        failtest $"got {got.Value} ± {got.Error}, wanted {wanted}"

let mentions (parts: string list) (text: string) =
    for part in parts do
        Expect.stringContains text part "the text"

let get result = SojournError.orRaise result

let refusal (result: Result<'T, SojournError>) =
    match result with
    | Ok _ -> failtest "it was accepted"
    | Error error -> error

/// Runs `work` with a function that gives paths in a fresh folder.
let inFolder (work: (string -> string) -> 'T) =
    let folder = Directory.CreateTempSubdirectory "sojourn"

    try
        work (fun name -> Path.Combine(folder.FullName, name))
    finally
        folder.Delete true

let inRepository (path: string) =
    Path.GetFullPath(Path.Combine(__SOURCE_DIRECTORY__, "..", "..", path))

type Outcome = { Status: int; Out: string; Error: string }

let launch (environment: (string * string) list) (folder: string) (program: string) (words: string list) =
    let start =
        ProcessStartInfo(
            program,
            words,
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true
        )

    for name, value in environment do
        start.Environment[name] <- value

    Process.Start start

let finish (child: Process) =
    use own = child
    let out, error = own.StandardOutput.ReadToEndAsync(), own.StandardError.ReadToEndAsync()

    if not (own.WaitForExit(TimeSpan.FromMinutes 3.0)) then
        own.Kill true
        failtest $"{own.StartInfo.FileName} did not end"

    { Status = own.ExitCode; Out = out.Result; Error = error.Result }

let sojournWith (cancellation: CancellationToken) (words: string list) =
    use out = new StringWriter()
    use error = new StringWriter()

    let status =
        Commands.run
            { Out = out; Error = error; Interactive = false; Cancellation = cancellation; Words = [] }
            (Array.ofList words)

    { Status = status; Out = out.ToString(); Error = error.ToString() }

let sojourn (words: string list) =
    sojournWith CancellationToken.None words

/// A command on a file with the given name and text.
let analyzeWith (command: string) (name: string) (text: string) (flags: string) =
    inFolder (fun path ->
        File.WriteAllText(path name, text)

        sojourn (
            List.ofArray (command.Split ' ')
            @ path name :: List.ofArray (flags.Split(' ', StringSplitOptions.RemoveEmptyEntries))
        ))

let analyzeText name text flags = analyzeWith "analyze" name text flags
