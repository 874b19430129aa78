/// Ctrl-C. It asks the work to stop, and ends the process if the work has not done so in time.
module internal Sojourn.Cli.Interruption

open System
open System.Threading
open Sojourn.Formats

/// The milliseconds in which the work may stop by itself, and print what it has.
[<Literal>]
let private Grace = 700

/// Gives the token that Ctrl-C sets. A second Ctrl-C ends the process at once.
let watch (isInteractive: bool) : CancellationToken =
    let source, presses = new CancellationTokenSource(), new SemaphoreSlim 0

    let enforce () =
        presses.Wait()
        presses.Wait Grace |> ignore
        Disk.abandonWrites ()
        // A progress bar has hidden the cursor.
        Console.Error.WriteLine((if isInteractive then "\u001B[?25h\n" else "") + "sojourn: interrupted.")
        Environment.Exit 130

    // A thread of its own, as the work may keep all of the pool's busy.
    Thread(enforce, IsBackground = true).Start()

    Console.CancelKeyPress.Add(fun press ->
        press.Cancel <- true
        presses.Release() |> ignore
        source.Cancel())

    source.Token
