/// Importance sampling for the value and the whole gradient, with a relative error that stays bounded as links become
/// more reliable. docs/networks.md gives the argument.
///
/// Each sample is weighted by its true probability over its probability under the `Mixture`. A failed sample adds its
/// weight to the unreliability, and its weight over q to the derivative of each element whose repair alone would mend it.
module internal Sojourn.Core.Networks.Rare

open System
open Sojourn.Core

/// Sums of weights and of their squares, for each quantity: failure, success, then each element's derivative.
[<NoEquality; NoComparison>]
type Sums = { Samples: int64; First: float[]; Second: float[] }

/// What the cuts left off the list may add to a quantity.
[<NoEquality; NoComparison>]
type Remainder =
    {
        /// The estimated total that they add to the value, and to any one derivative.
        Value: float
        Slope: float
        /// The log of the weight that a sample of one of them would typically have.
        LogWeight: float
    }

[<NoEquality; NoComparison>]
type Plan =
    {
        Structure: Structure
        Weights: float[]
        Mixture: Mixture
        /// For each quantity the log of the unit it is summed in, which keeps squares from underflowing.
        LogUnits: float[]
        Remainder: Remainder
        ExpectedDown: float
    }

[<Literal>]
let private Failure = 0

[<Literal>]
let private Success = 1

[<Literal>]
let private FirstElement = 2

/// The unlisted cuts that were met are only the first layer of those left out; this many such layers are allowed for.
[<Literal>]
let private Layers = 3.0

let private remainder
    (weights: float[])
    (mixture: Mixture)
    (steepest: float)
    (catalogue: CutSearch.Catalogue)
    : Remainder =
    let chances = catalogue.Unlisted |> Array.map (fun cut -> -CutSearch.weightOf weights cut)

    let weighted =
        Array.map2 (fun chance cut -> chance - Mixture.logDensityUnlisted cut mixture) chances catalogue.Unlisted

    let unbuilt = catalogue.Unbuilt |> Array.sumBy (fun struct (weight, _) -> exp -weight)
    let unbuiltSlope = catalogue.Unbuilt |> Array.fold (fun most struct (_, rank) -> max most (exp -rank)) 0.0
    let slope = exp (Array.max (Mixture.logSlopes weights catalogue.Unlisted)) + unbuiltSlope

    let listed = catalogue.Cuts |> Array.map (fun cut -> -CutSearch.weightOf weights cut) |> Mixture.logSum
    let beyond = exp (Mixture.logSum chances) + unbuilt
    // If the next layer is no lighter than the list, nothing says how many more there are.
    let layers = if beyond > 0.2 * exp listed then 1e300 else Layers

    { Value = layers * beyond
      // Far down the ranking, a likely cut may lie behind unlikely ones, so there the allowance is much wider.
      Slope = max (layers * slope) (min (1e3 * slope) (1e-4 * steepest))
      LogWeight =
        if chances.Length = 0 then
            -log Mixture.NaturalShare
        else
            Mixture.logSum weighted - Mixture.logSum chances }

/// Depends on no seed, so one plan serves any number of runs.
let plan (control: Control) (chances: Chance[]) (structure: Structure) : Plan =
    let weights = Array.map CutSearch.weight chances
    let catalogue = CutSearch.find control weights structure
    let mixture = Mixture.create weights chances catalogue.Cuts
    let slopes = Mixture.logSlopes weights catalogue.Cuts
    let steepest = Array.max slopes
    let anyCut = catalogue.Cuts |> Array.map (fun cut -> -CutSearch.weightOf weights cut) |> Mixture.logSum

    { Structure = structure
      Weights = weights
      Mixture = mixture
      LogUnits =
        Array.append
            [| anyCut; 0.0 |]
            (slopes |> Array.map (fun slope -> if slope > -infinity then slope else steepest))
        |> Array.map (min 0.0)
      Remainder = remainder weights mixture (exp steepest) catalogue
      ExpectedDown = Array.sumBy _.Down chances }

let private newWorker (withGradient: bool) (plan: Plan) () : Seed -> int64 -> Sums =
    let down = DownSet plan.Weights.Length
    let graph = Connectivity plan.Structure
    let critical = Array.zeroCreate<int> plan.Weights.Length

    fun seed samples ->
        let generator = Generator seed
        let first = Array.zeroCreate<float>(FirstElement + (if withGradient then plan.Weights.Length else 0))
        let second = Array.zeroCreate<float> first.Length

        let add (quantity: int) (logWeight: float) =
            let weight = Math.Exp(logWeight - plan.LogUnits[quantity])
            first[quantity] <- first[quantity] + weight
            second[quantity] <- second[quantity] + weight * weight

        for _ in 1L .. samples do
            Mixture.draw generator down plan.Mixture
            let works = graph.Works down
            let logWeight = -Mixture.logDensity down works plan.Mixture
            add (if works then Success else Failure) logWeight

            if withGradient && not works then
                for i in 0 .. graph.Critical(down, critical) - 1 do
                    add (FirstElement + critical[i]) (logWeight + plan.Weights[critical[i]])

        { Samples = samples; First = first; Second = second }

let sampler (withGradient: bool) (plan: Plan) : Sampler<Sums> =
    { Cost = 1000.0 + 6.0 * float plan.Weights.Length + 60.0 * plan.ExpectedDown
      Grain = 32L
      TallySize = plan.Weights.Length
      NewWorker = newWorker withGradient plan
      Join =
        fun a b ->
            { Samples = a.Samples + b.Samples
              First = Array.map2 (+) a.First b.First
              Second = Array.map2 (+) a.Second b.Second }
      Pack = fun own -> [| [| own.Samples |]; Sharing.words own.First; Sharing.words own.Second |]
      Unpack =
        fun words ->
            { Samples = words[0][0]
              First = Sharing.numbers words[1]
              Second = Sharing.numbers words[2] } }

/// A mean of weights. `expected` is its size to first order, and `missed` what may lie where no sample fell.
let private mean (sums: Sums) (quantity: int) (scale: float, expected: float) (missed: float) : Estimate =
    let n = float sums.Samples
    let first, second = sums.First[quantity], sums.Second[quantity]

    if first = 0.0 then
        let bound = min 1.0 (expected + Estimate.Z * missed)
        Estimate.sampled (bound / Estimate.Z) (0.0, bound) 0.0
    else
        let value = scale * first / n
        let noise = scale * sqrt (max 0.0 (second - first * first / n) / (n * max 1.0 (n - 1.0)))
        let error = Double.Hypot(noise, missed)
        // A mean of few weights is skewed as a count is, so this is the score interval of a count as variable as it.
        let shift = Estimate.Z * Estimate.Z / 2.0 * noise * (noise / max value Double.Epsilon)

        let around (spread: float) =
            Double.Hypot(Estimate.Z * spread, shift)

        Estimate.sampled error (max 0.0 (value + shift - around noise), value + shift + around error) value

let solution (plan: Plan) (sums: Sums) : Solution =
    let n = float sums.Samples
    // Unlisted cuts are still sampled, if seldom. Once their whole mass is worth more than one sample's weight, they are
    // being seen, and are in the sampled variance.
    let missed (mass: float) (logWeight: float) =
        min mass (exp (plan.Remainder.LogWeight + logWeight) / n)

    let missedValue = missed plan.Remainder.Value 0.0
    let scales = plan.LogUnits |> Array.map exp
    let failure = mean sums Failure (scales[Failure], scales[Failure]) missedValue
    let success = mean sums Success (1.0, Estimate.unseen (Mixture.NaturalShare * n)) 0.0
    let failureIsRarer = failure.Value <= 0.5
    let listed = Array.zeroCreate<bool> plan.Weights.Length
    plan.Mixture.Tree.Element |> Array.iter (fun element -> listed[element] <- true)

    let derivative (element: int) =
        let scale = scales[FirstElement + element]
        let unseen = Estimate.unseen (Mixture.NaturalShare * n) * exp plan.Weights[element]
        let expected = if listed[element] then min scale unseen else 0.0
        Some(mean sums (FirstElement + element) (scale, expected) (missed plan.Remainder.Slope plan.Weights[element]))

    { Reliability = if failureIsRarer then Estimate.complement failure else success
      Unreliability = if failureIsRarer then failure else Estimate.complement success
      Derivatives = Array.init (sums.First.Length - FirstElement) derivative
      Samples = Some sums.Samples
      Warnings =
        [ if failureIsRarer && missedValue > 0.5 * failure.Error then
              "This network has more likely cuts than could be listed. The value may be too low, and most of its error "
              + "is an estimate of what the others add." ] }
