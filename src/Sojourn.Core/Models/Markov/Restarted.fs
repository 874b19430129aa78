/// A model cut down to its likeliest states, where a transition that would leave them goes home instead. Its cycles are the model's own
/// until such a leak, so the leaks bound how the two differ (after Muntz, de Souza e Silva and Goyal, 1989).
module internal Sojourn.Core.Restarted

open System
open Sojourn.Core.Expressions
open Sojourn.Core.MarkovPlans
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// Two rewards that no model can name, and the measures of the leaks: their rate in the steady state, and their mean numbers before the
/// first failure and by the time.
[<Literal>]
let private LeakReward = "@leak"

[<Literal>]
let private DownReward = "@down"

let SteadyLeak: string = Measure.ofReward LeakReward

[<Literal>]
let LeaksBeforeFailure = "@leaks-before-failure"

[<Literal>]
let LeaksByTime = "@leaks-by-time"

/// A state's leaks become one transition, with an event of its own. Its rate is a plain number, as a sum on the tape would cost a step for
/// each of them. Derivatives lose no more by that than by the leak itself.
let private restart
    (tape: TapeWriter)
    (isKept: uint64[] -> int -> bool, home: uint64[])
    (down: Term)
    (dynamics: Dynamics)
    : Dynamics =
    let leak, words, one = dynamics.Events.Length, dynamics.Layout.Words, Term.constant Kind.Real 1.0
    let all, unchanged = Moves words, Array.zeroCreate<uint64> words

    let expand (state: uint64[]) (at: int) (moves: Moves) =
        let mutable rate = 0.0
        let mutable error = 0.0
        all.Clear()
        dynamics.Expand.Invoke(state, at, all)

        for move in 0 .. all.Count - 1 do
            if isKept all.Targets (move * words) then
                moves.Add(all.Targets, move * words, unchanged, all.Rates[move], all.Events[move])
            else
                rate <- rate + tape.Value all.Rates[move]
                error <- error + tape.Error all.Rates[move] + Estimate.Roundoff * rate

        if rate > 0.0 then
            moves.Add(home, 0, unchanged, tape.Rounded(rate, error), leak)

    { dynamics with
        RequireFinite = ignore
        Expand = Action<_, _, _> expand
        Events = Array.append dynamics.Events [| "leak" |]
        Rewards =
            lazy
                [ yield! dynamics.Rewards.Value
                  { Name = LeakReward
                    InState = Term.constant Kind.Real 0.0
                    OnEvents = [ ([ leak ], one) ] }
                  { Name = DownReward; InState = Term.onlyIf down one; OnEvents = [] } ]
        Outline = None
        Local = lazy None }

/// The chain of about `count` states, with a plan for each measure and for the leaks that bound them. Home is the likeliest start.
let compile
    (control: Control)
    (request: MeasureRequest)
    (count: int)
    (model: MarkovModel)
    : MarkovCompilation.Compiled =
    let opening (scope: Scope) (validator: RateValidator) (outgrown: int -> int) =
        let dynamics = model.Open scope validator outgrown
        let home = dynamics.Initial.Value |> List.maxBy (snd >> scope.Tape.Value) |> fst
        let isKept = Truncation.likeliest control scope.Tape (count, Int32.MaxValue) infinity dynamics
        let down = if List.contains Measure.Mttf request.Measures then scope.TryLabel "down" else None
        restart scope.Tape (isKept, home) (defaultArg down (Term.truth false)) dynamics

    let asked = { request with Measures = request.Measures @ [ SteadyLeak; Measure.ofReward DownReward ] }
    let chain = MarkovCompilation.compile control (asked, ChainExtras.none) { model with Open = opening }
    let rates, has = Map chain.Rewards, (fun (test: string -> bool) -> List.exists test request.Measures)

    let plans =
        [ yield!
              chain.Plans
              |> List.filter (fun (name, _) ->
                  List.contains name request.Measures || name = SteadyLeak && has Measure.isSteadyState)
          if has ((=) Measure.Mttf) then
              let isDown = rates[DownReward] |> Array.map ((<>) Tape.Zero)
              LeaksBeforeFailure, OnPaths(Reachability.rewardBefore isDown rates[LeakReward] chain.Setting)
          if has Measure.isTransient then
              let time = (Map chain.Tape.Parameters)[MarkovCompilation.TimeParameter]
              let leaks = Reachability.rewardOverTime (time, true) rates[LeakReward] chain.Setting
              LeaksByTime, OnPaths(Reachability.timedBy Transient.evolve leaks chain.Setting) ]

    { chain with Plans = plans; Diagnosis = lazy [] }

/// Whether no transition leaves the states, so that the chain is the whole model.
let isWhole (chain: MarkovCompilation.Compiled) : bool =
    (Map chain.Rewards)[LeakReward] |> Array.forall ((=) Tape.Zero)
