namespace Sojourn.Core.RareEvents

open Sojourn.Core

/// The distribution that a path is drawn from: a mixture of ways to choose transitions, weighted by the whole mixture (the balance
/// heuristic; Veach and Guibas, 1995). The variance is then within a constant factor of that of the best way, whichever it is.
///
/// - Guided: each transition as likely as its rate times the gain so far and to come. With a true guide, every path would then score
///   the same (Awad, Glynn and Rubinstein, 2013).
/// - Natural: as the model moves. This bounds every weight.
/// - Wary: guided, but now and then any transition, or a stretch of drifting naturally. It finds what the guide overlooks.
/// - Balanced: half natural and half any transition, which is balanced failure biasing (Shahabuddin, 1994), and needs no guide.
///
/// It keeps the probability of each way given the path so far.
[<Sealed>]
type internal Proposal(patience: int) =
    let mutable guided = 0.0
    let mutable natural = 0.0
    let mutable wary = 0.0
    let mutable drifting = 0.0
    let mutable balanced = 0.0
    let mutable steps = 0
    let mutable weight = 1.0

    /// The likelihood ratio of the path so far.
    member _.Weight: float = weight

    member _.Begin(isGuided: bool) : unit =
        guided <- 0.6
        natural <- 0.1
        wary <- 0.25
        drifting <- 0.0
        balanced <- 0.05
        steps <- if isGuided then 0 else patience
        weight <- 1.0

    member private _.Draw(generator: Generator, at: GuidedRow, byGuide: float, byLot: float) : int =
        let rates, ahead, draw = at.Row.Rates, at.Ahead, generator.Uniform()

        if draw < byGuide then
            generator.Pick(0, rates.Length, at.Pull, fun move -> rates[move] * ahead[move])
        elif draw < byGuide + byLot then
            min (rates.Length - 1) (int (generator.Uniform() * float rates.Length))
        else
            generator.Pick(0, rates.Length, at.Row.Exit, fun move -> rates[move])

    /// Chooses a transition, for a path that has gained so much.
    member this.Choose(generator: Generator, at: GuidedRow, gained: float) : int =
        if steps >= patience then
            this.Draw(generator, at, 0.0, 0.0)
        else
            // Departures from the guide thin out along a path, so that their cost grows only as a power of its length.
            let turning, straying, biasing =
                0.5 / float (steps + 4), 0.4 / float (steps + 4), 6.0 / float (max 12 steps)

            let pulled = if at.Pull > 0.0 then 1.0 / (1.0 + gained * at.Row.Exit / at.Pull) else 0.0

            let move =
                this.Draw(
                    generator,
                    at,
                    (guided + wary * (1.0 - straying)) * pulled,
                    wary * straying + balanced * biasing
                )

            let byNature, byLot = at.Row.Rates[move] / at.Row.Exit, 1.0 / float at.Next.Length

            let byGuide =
                if pulled > 0.0 then
                    (1.0 - pulled) * byNature + pulled * (at.Row.Rates[move] * at.Ahead[move] / at.Pull)
                else
                    byNature

            let stayed, drifted = wary * ((1.0 - straying) * byGuide + straying * byLot), drifting * byNature
            guided <- guided * byGuide
            natural <- natural * byNature
            balanced <- balanced * ((1.0 - biasing) * byNature + biasing * byLot)
            let chance = guided + natural + stayed + drifted + balanced
            guided <- guided / chance
            natural <- natural / chance
            balanced <- balanced / chance
            wary <- (stayed * (1.0 - turning) + drifted * 4.0 * turning) / chance
            drifting <- (stayed * turning + drifted * (1.0 - 4.0 * turning)) / chance
            weight <- weight * byNature / chance
            steps <- steps + 1
            move
