/// What a family of hostile models is, and how an answer is judged against its truth.
[<AutoOpen>]
module Sojourn.Hunt.Family

open System
open Sojourn.Core
open Sojourn.Formats

type Verdict =
    /// Right, and every value's error is a bound.
    | Proved
    /// Right within an error that is estimated or sampled.
    | Estimated
    /// It came with a warning.
    | Warned
    | Refused
    /// A number lies outside its stated error, and no warning excuses that.
    | Wrong of string

[<NoEquality; NoComparison>]
type Family =
    {
        Name: string
        /// The number of models in a full hunt, and in the short one of the tests.
        Models: int
        Short: int
        /// Draws one model, analyses it and judges the answer.
        Trial: Random -> Verdict
    }

/// A number that the product gave, beside the truth and the truth's own absolute error.
type Claim = { Subject: string; Got: Estimate; Truth: float; Slack: float; IsDerivative: bool }

/// A normal estimate misses by this many standard errors once in 500 million, so a full hunt raises a false alarm less
/// than once in a thousand.
[<Literal>]
let Sigmas = 6.0

/// The truth is right but for its rounding to a float.
let claim (subject: string) (truth: float) (got: Estimate) =
    { Subject = subject
      Got = got
      Truth = truth
      Slack = 2.3e-16 * abs truth
      IsDerivative = false }

/// A result's value, and its derivative by each of these parameters.
let claims (truth: float) (derivatives: (string * float) list) (result: MeasureResult) =
    claim result.Measure truth result.Estimate
    :: [ for name, derivative in derivatives do
             match result.Sensitivities |> List.tryFind (fun own -> own.Parameter = name) with
             | Some own -> { claim $"{result.Measure} by {name}" derivative own.Derivative with IsDerivative = true }
             | None -> failwith $"{result.Measure} has no derivative by {name}" ]

let private holds (own: Claim) =
    let room = if own.Got.IsSampled then Sigmas * own.Got.Error else own.Got.Error
    own.Got.Value = own.Truth || abs (own.Got.Value - own.Truth) <= room + own.Slack

/// A warning excuses a miss only if it contains one of `excuses`, or the number is marked as approximate.
let judgeClaims (excuses: string list) (warnings: string list) (all: Claim list) =
    let isExcused (own: Claim) =
        warnings
        |> List.exists (fun text ->
            own.Got.IsApproximate
            || List.exists (fun (words: string) -> text.Contains(words, StringComparison.Ordinal)) excuses)

    match all |> List.tryFind (fun own -> not (holds own || isExcused own)) with
    | _ when all.IsEmpty -> Wrong "nothing was checked"
    | Some own -> Wrong $"{own.Subject} is {own.Got.Value:R} ± {own.Got.Error:G3}; the truth is {own.Truth:R}"
    | None when not warnings.IsEmpty -> Warned
    | None when all |> List.forall (fun own -> own.IsDerivative || own.Got.IsProved) -> Proved
    | None -> Estimated

/// Only a limit, or something unsupported, is a refusal: the families write valid models.
let judge (excuses: string list) (check: Answer -> Claim list) (outcome: Result<Answer, SojournError>) =
    match outcome with
    | Ok answer -> judgeClaims excuses answer.Warnings (check answer)
    | Error error when error.Fault.IsLimitReached || error.Fault.IsUnsupported -> Refused
    | Error error -> Wrong error.Message

/// The hunt runs several models at a time, so each takes one thread.
let oneThread = Control.withThreads 1 Control.defaults

/// Analyses the text of a model file, whose name gives its format.
let analyse (request: Request) (name: string) (text: string) =
    ModelFile.parse ReadOptions.defaults name text |> Result.bind (Analysis.runWith oneThread request)

type Random with
    member this.LogUniform(low: float, high: float) = low * (high / low) ** this.NextDouble()
    member this.OneOf(items: 'T list) = items[this.Next items.Length]
