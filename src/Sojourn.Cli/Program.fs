module internal Sojourn.Cli.Program

open System
open System.Text
open System.Threading

[<EntryPoint>]
let main (words: string[]) : int =
    Console.OutputEncoding <- UTF8Encoding false
    use interruption = new CancellationTokenSource()

    // The first Ctrl-C asks the work to stop; a second ends the process.
    Console.CancelKeyPress.Add(fun press ->
        press.Cancel <- not interruption.IsCancellationRequested
        interruption.Cancel())

    let terminal =
        { Out = Console.Out
          Error = Console.Error
          Interactive = not Console.IsErrorRedirected && Environment.GetEnvironmentVariable "TERM" <> "dumb"
          Cancellation = interruption.Token
          Words = [] }

    Commands.run terminal words
