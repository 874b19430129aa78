namespace Sojourn.Core.RareEvents

/// What a sampler is to see.
type internal Aim =
    {
        Failures: bool
        DownTime: bool
        /// The length of a cycle, and the rewards in it.
        CycleTime: bool
        /// Whether a path ends when the system fails.
        StopsAtFailure: bool
        /// One over the time that matters, or 0 if all time does.
        Discount: float
    }

/// Adds all that a sampler is to see into one gain, in which each part has a mean of about 1 a cycle.
[<NoEquality; NoComparison>]
type internal Worth =
    {
        OfFailure: float
        OfDownTime: float
        /// Of time away from home.
        OfTime: float
        OfRewards: float[]
        /// The least and the most that a row's `Spans` are taken to be, by output.
        Shortest: float[]
        Longest: float
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Worth =
    /// The gain for each unit of time in a state other than home.
    let rate (row: Row) (worth: Worth) : float =
        let mutable sum = worth.OfTime + (if row.IsDown then worth.OfDownTime else 0.0)

        for i in 0 .. worth.OfRewards.Length - 1 do
            sum <- sum + worth.OfRewards[i] * abs row.Rewards[i].Amount

        sum

    let span (row: Row) (output: int) (worth: Worth) : float =
        max worth.Shortest[output] (min worth.Longest row.Spans[output])

    /// What turns the outlook's outputs at and around a row into the gain still to come.
    let weights (row: Row) (worth: Worth) : float[] =
        Array.init row.Spans.Length (fun output ->
            if output = 0 then
                worth.OfFailure + worth.OfDownTime * span row 0 worth
            else
                worth.OfRewards[output - 1] * span row output worth)

    /// The gain to come, by the outlook alone, at the target of a transition. Transition -1 is the row's own state.
    let inline outlook (row: Row) (move: int) (weights: float[]) : float =
        let mutable sum = 0.0

        for i in 0 .. weights.Length - 1 do
            sum <- sum + weights[i] * row.Outlooks[(move + 1) * weights.Length + i]

        sum

    /// Where a state is known to be worth more or less than its outlook, so much of the difference is taken to hold for a neighbour.
    let inline carried (here: float) (there: float) : float =
        if there >= here then 1.0 else there / here
