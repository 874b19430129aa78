module internal Sojourn.Cli.Program

open System
open System.Text

[<EntryPoint>]
let main (words: string[]) : int =
    Console.OutputEncoding <- UTF8Encoding false
    let isInteractive = not Console.IsErrorRedirected && Environment.GetEnvironmentVariable "TERM" <> "dumb"

    let terminal =
        { Out = Console.Out
          Error = Console.Error
          Interactive = isInteractive
          Cancellation = Interruption.watch isInteractive
          Words = [] }

    Commands.run terminal words
