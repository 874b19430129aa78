/// All access to files.
module internal Sojourn.Formats.Disk

open System
open System.IO
open System.Text
open Sojourn.Core

let private guarded (path: string) (verb: string) (work: unit -> 'T) : 'T =
    let refuse (cause: string) (remedy: string) =
        Refuse.inFile path (Fault.FileAccess(cause, remedy))

    if Directory.Exists path then refuse "this is a folder" "Name a file"

    try
        work ()
    with
    | :? FileNotFoundException -> refuse "there is no such file" "Check the path"
    | :? DirectoryNotFoundException -> refuse "its folder does not exist" "Check the path"
    | :? UnauthorizedAccessException -> refuse $"permission to {verb} it was denied" "Check who may use it"
    | :? ArgumentException -> refuse "this is not a path" "Name a file"
    | :? IOException as failure ->
        refuse
            $"could not {verb} it: {failure.Message.TrimEnd '.'}"
            "Check the disk, and that no other program holds the file"

/// In lower case, and before any ".gz".
let extension (file: string) : string =
    let name = file.ToLowerInvariant()
    Path.GetExtension(if name.EndsWith(".gz", StringComparison.Ordinal) then name[.. name.Length - 4] else name)

let stream (path: string) (work: Stream -> 'T) : 'T =
    // A spreadsheet may have the file open.
    use opened =
        guarded path "read" (fun () -> new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite))

    try
        work opened
    with :? IOException as failure ->
        guarded path "read" (fun () -> raise failure)

let read (path: string) : Source =
    stream path (Source.readAll path) |> Source.ofBytes path

/// Writes UTF-8 through a temporary name, so that a failure leaves any older file whole.
let write (path: string) (text: string) : unit =
    guarded path "write" (fun () ->
        let info = FileInfo path
        let target = if isNull info.LinkTarget then info.FullName else info.ResolveLinkTarget(true).FullName

        if info.FullName.StartsWith("/dev/", StringComparison.Ordinal) then
            // A device must be written to, not replaced.
            File.AppendAllText(path, text)
        else
            let temporary = $"{target}.{Path.GetRandomFileName()}.tmp"

            try
                using (new FileStream(temporary, FileMode.CreateNew)) (fun stream ->
                    stream.Write(ReadOnlySpan(Encoding.UTF8.GetBytes text))
                    stream.Flush true)

                File.Move(temporary, target, true)
            finally
                if File.Exists temporary then File.Delete temporary)

/// Refuses an output path that names one of the inputs.
let refuseToReplace (inputs: string list) (output: string) : unit =
    let full (path: string) =
        guarded path "find" (fun () -> Path.GetFullPath path)

    if inputs |> List.exists (fun input -> full input = full output) then
        Refuse.inFile output (Fault.FileAccess("this is an input, and writing would replace it", "Name another file"))

/// With the byte-order mark that tells spreadsheets that the names are UTF-8.
let writeTable (path: string) (text: string) : unit = write path ("\uFEFF" + text)
