/// A Slurm of one node, on loopback, in a folder of its own.
module Sojourn.Tests.Cluster

open System
open System.Diagnostics
open System.IO
open System.Net
open System.Net.Sockets
open System.Threading

let private daemon name =
    [ "/usr/sbin"; "/usr/local/sbin" ]
    |> List.map (fun folder -> Path.Combine(folder, name))
    |> List.tryFind File.Exists

/// Slurm's daemons start jobs as root.
let isAvailable =
    Environment.IsPrivilegedProcess
    && List.forall (daemon >> Option.isSome) [ "slurmctld"; "slurmd"; "munged" ]

/// Waits for a condition. The two minutes are against a hang, and no measure of speed.
let await (what: string) (holds: unit -> bool) =
    let clock = Stopwatch.StartNew()

    while not (holds ()) do
        if clock.Elapsed.TotalMinutes > 2.0 then
            failwith $"waited in vain for {what}"

        Thread.Sleep 100

let private configuration (path: string -> string) =
    let listeners = List.init 2 (fun _ -> new TcpListener(IPAddress.Loopback, 0))
    listeners |> List.iter _.Start()
    let ports = [ for own in listeners -> (own.LocalEndpoint :?> IPEndPoint).Port ]
    listeners |> List.iter _.Dispose()

    $"""ClusterName=test
SlurmctldHost={Dns.GetHostName().Split('.').[0]}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={path "munge.socket"}
StateSaveLocation={path "state"}
SlurmdSpoolDir={path "spool"}
SlurmctldPidFile={path "slurmctld.pid"}
SlurmdPidFile={path "slurmd.pid"}
SlurmctldLogFile={path "slurmctld.log"}
SlurmdLogFile={path "slurmd.log"}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
TaskProlog={path "prolog.sh"}
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
ReturnToService=2
NodeName=node NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES State=UP
"""

/// Gives `work` a function that runs a program in a folder, with this cluster's configuration. Task K of an array that finds a
/// file stall-K in its folder removes that, and hangs.
let run (work: (string -> string -> string list -> Outcome) -> unit) =
    inFolder (fun path ->
        let environment = [ ("SLURM_CONF", path "slurm.conf") ]

        let call folder program words =
            finish (launch environment folder program words)

        File.WriteAllText(path "slurm.conf", configuration path)

        File.WriteAllText(
            path "prolog.sh",
            "#!/bin/sh\nif rm \"stall-$SLURM_ARRAY_TASK_ID\" 2>/dev/null; then sleep 300; fi\n"
        )

        File.SetUnixFileMode(path "prolog.sh", UnixFileMode.UserRead ||| UnixFileMode.UserExecute)
        File.WriteAllText(path "cgroup.conf", "CgroupPlugin=cgroup/v1\n")
        File.WriteAllBytes(path "munge.key", Security.Cryptography.RandomNumberGenerator.GetBytes 128)
        [ "state"; "spool" ] |> List.iter (path >> Directory.CreateDirectory >> ignore)
        let daemons = ResizeArray<Process>()

        let start name words =
            let child = launch environment (path "") (daemon name).Value words
            child.BeginOutputReadLine()
            child.BeginErrorReadLine()
            daemons.Add child

        try
            start
                "munged"
                ("--foreground"
                 :: "--force"
                 :: [ for flag, file in
                          [ "socket", "munge.socket"
                            "key-file", "munge.key"
                            "pid-file", "munge.pid"
                            "seed-file", "munge.seed" ] -> $"--{flag}={path file}" ])

            await "munge" (fun () -> File.Exists(path "munge.socket"))
            start "slurmctld" [ "-D" ]
            start "slurmd" [ "-D"; "-N"; "node" ]
            await "the node" (fun () -> (call (path "") "sinfo" [ "--noheader"; "--format=%T" ]).Out.Trim() = "idle")

            try
                work call
            finally
                call (path "") "scancel" [ "--partition=all" ] |> ignore
        finally
            for child in Seq.rev daemons do
                child.Kill true
                child.WaitForExit()
                child.Dispose())
