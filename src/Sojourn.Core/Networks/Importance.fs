namespace Sojourn.Core

/// What one link or node means for a network, all from the derivative σ of the reliability R = 1 - U by its own
/// reliability r = 1 - q. Errors are carried over from σ and U as if they added up, so they err on the wide side.
type Importance =
    {
        Parameter: string
        Description: string
        /// The chance that it is down, given that the network is: q (U + r σ) / U.
        Fussell: Estimate
        /// The factor by which U grows while it is down: (U + r σ) / U.
        RiskAchievementWorth: Estimate
        /// The factor by which U shrinks if it never fails: U / (U - q σ). Infinite if it is in every cut.
        RiskReductionWorth: Estimate
        /// The reliability gained for each unit spent on it: σ q ln 2 over its halving cost. `None` if it has no cost
        /// while others do; if none does, every halving costs 1.
        ReturnPerCost: Estimate option
    }

[<RequireQualifiedAccess>]
module internal Importance =
    /// The halving cost of each part that can be improved.
    let costs (parts: Part[]) : float option[] =
        if parts |> Array.exists _.HalvingCost.IsSome then
            Array.map _.HalvingCost parts
        else
            Array.create parts.Length (Some 1.0)

    /// 1 / (1 - share), for a share that is known to be at most 1.
    let private reduction (share: Estimate) : Estimate =
        let worth (x: float) =
            if x >= 1.0 then infinity else 1.0 / (1.0 - x)

        let low, high = share.Interval

        match share.Accuracy with
        | Accuracy.Sampled(error, _, _) ->
            let spread = if share.Value >= 1.0 then infinity else error * worth share.Value ** 2.0
            Estimate.sampled spread (worth low, worth high) (worth share.Value)
        | _ when high >= 1.0 -> Estimate.numerical infinity infinity
        | _ -> Estimate.numerical (worth high - worth share.Value) (worth share.Value)

    /// The unreliability must be above zero.
    let create
        (unreliability: Estimate)
        (part: Part, chance: Chance, cost: float option)
        (derivative: Estimate)
        : Importance =
        let ratio = derivative.Value / unreliability.Value
        let error = (derivative.Error + abs ratio * unreliability.Error) / unreliability.Value
        let relative = Estimate.derived [ derivative; unreliability ] error ratio

        { Parameter = part.Parameter
          Description = part.Description
          Fussell = Estimate.affine chance.Down (chance.Down * chance.Up) relative
          RiskAchievementWorth = Estimate.affine 1.0 chance.Up relative
          RiskReductionWorth = reduction (Estimate.affine 0.0 chance.Down relative)
          ReturnPerCost = cost |> Option.map (fun cost -> Estimate.affine 0.0 (chance.Down * log 2.0 / cost) derivative) }
