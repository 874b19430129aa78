/// hunt [FAMILY...] [--short] [--models N] [--first N]: docs/trust.md has the details.
module Sojourn.Hunt.Program

open System
open System.Diagnostics
open System.Threading.Tasks

let private families = MarkovFamilies.all @ StructureFamilies.all @ StudyFamilies.all

type private Options = { Prefixes: string list; IsShort: bool; Count: int option; First: int }

let rec private parse (options: Options) (words: string list) =
    match words with
    | [] -> options
    | "--short" :: rest -> parse { options with IsShort = true } rest
    | "--models" :: count :: rest -> parse { options with Count = Some(int count) } rest
    | "--first" :: first :: rest -> parse { options with First = int first } rest
    | prefix :: rest -> parse { options with Prefixes = prefix :: options.Prefixes } rest

/// Model `number` of a family is the same in every run.
let private trial (family: Family) (number: int) =
    let name = family.Name |> Seq.fold (fun hash letter -> 31UL * hash + uint64 letter) 0UL
    let seed = Sojourn.Core.Seed.child (int64 number) (Sojourn.Core.Seed.create name)

    try
        family.Trial(Random(int (seed.Value >>> 33)))
    with error ->
        Wrong(string error)

let private row (name: string) (verdicts: Verdict[]) (seconds: float) =
    let kinds: (Verdict -> bool) list = [ _.IsProved; _.IsEstimated; _.IsWarned; _.IsRefused; _.IsWrong ]
    let counts = [ for isOfKind in kinds -> string (Array.filter isOfKind verdicts).Length ]

    printfn $"""| {name} | {verdicts.Length} | {String.Join(" | ", counts)} | {seconds:F0} |"""


let private run (options: Options) (family: Family) =
    let count = defaultArg options.Count (if options.IsShort then family.Short else family.Models)
    let clock, verdicts = Stopwatch.StartNew(), Array.create count Refused
    let limit = ParallelOptions(MaxDegreeOfParallelism = Environment.ProcessorCount)
    Parallel.For(0, count, limit, fun i -> verdicts[i] <- trial family (options.First + i)) |> ignore
    row family.Name verdicts clock.Elapsed.TotalSeconds

    for i, verdict in Array.indexed verdicts |> Array.filter (snd >> _.IsWrong) |> Array.truncate 10 do
        match verdict with
        | Wrong why -> eprintfn $"{family.Name} --first {options.First + i} --models 1: {why}"
        | _ -> ()

    verdicts

[<EntryPoint>]
let main words =
    Globalization.CultureInfo.DefaultThreadCurrentCulture <- Globalization.CultureInfo.InvariantCulture
    let options = parse { Prefixes = []; IsShort = false; Count = None; First = 0 } (List.ofArray words)
    let clock = Stopwatch.StartNew()

    printfn
        "| Family | Models | Proved | Estimated | Warned | Refused | Wrong | Seconds |\n|---|---|---|---|---|---|---|---|"

    let found =
        families
        |> List.filter (fun family ->
            options.Prefixes.IsEmpty || options.Prefixes |> List.exists family.Name.StartsWith)
        |> List.map (run options)

    row "all" (Array.concat found) clock.Elapsed.TotalSeconds

    // A family fails if any answer is wrong, or if more than half are refused.
    let failed =
        found
        |> List.filter (fun verdicts ->
            Array.exists (fun (own: Verdict) -> own.IsWrong) verdicts
            || 2 * (Array.filter (fun (own: Verdict) -> own.IsRefused) verdicts).Length > verdicts.Length)

    printfn $"{found.Length - failed.Length} passed, {failed.Length} failed"
    if failed.IsEmpty && not found.IsEmpty then 0 else 1
