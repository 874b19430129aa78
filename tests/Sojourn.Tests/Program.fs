module Sojourn.Tests.Program

open Expecto

[<EntryPoint>]
let main words =
    if Browser.program.IsNone then
        printfn "Chromium is not on the path or in SOJOURN_CHROMIUM, so the tests in a browser are skipped."

    if not Cluster.isAvailable then
        printfn "Slurm's daemons are not installed, or this is not root, so the test on a cluster is skipped."

    runTestsInAssemblyWithCLIArgs [ CLIArguments.No_Spinner; CLIArguments.Colours 0 ] words
