namespace Sojourn;

/// <summary>A way to analyse a Markov model.</summary>
public enum MarkovMethod
{
    /// <summary>Exact where that fits, and else one of the others. The result's notes say why.</summary>
    Auto,

    /// <summary>No sampling and no approximation.</summary>
    Exact,

    /// <summary>Importance sampling, for failures too rare for plain sampling.</summary>
    Rare,

    /// <summary>Proved bounds from the likeliest states.</summary>
    Bounds,
}

/// <summary>How to analyse a Markov model.</summary>
public sealed record MarkovOptions : SolverSettings
{
    /// <summary>The method.</summary>
    public MarkovMethod Method { get; init; }

    /// <summary>Take exactly this many samples. With neither this nor a precision, the sampler aims at 1%.</summary>
    public long? Samples { get; init; }

    /// <summary>Sample until the standard error is at most this share of the value.</summary>
    public double? Precision { get; init; }

    internal Core.MarkovOptions ToCore() => new(Common, Solving, Method.ToCase<Core.MarkovMethod>(), Interop.Effort(Samples, Precision));
}

// Each method throws SojournException where it refuses, and OperationCanceledException once the token is set.
public sealed partial class MarkovModel
{
    /// <summary>The availability, MTBF and other steady-state measures, and the mean of each reward, from one solution.</summary>
    public SteadyState SteadyState(MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.MarkovQueries.steadyState(options.Control(progress, cancellationToken), options.ToCore(), markov).OrThrow(cancellationToken));
    }

    /// <summary>The mean time from the start to the first failure.</summary>
    public Measured Mttf(MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.MarkovQueries.mttf(options.Control(progress, cancellationToken), options.ToCore(), markov).OrThrow(cancellationToken));
    }

    /// <summary>The probability of no failure up to a time.</summary>
    public Measured Reliability(double time, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.MarkovQueries.reliability(options.Control(progress, cancellationToken), options.ToCore(), time, markov).OrThrow(cancellationToken));
    }

    /// <summary>The probability of a failure by a time.</summary>
    public Measured Unreliability(double time, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.MarkovQueries.unreliability(options.Control(progress, cancellationToken), options.ToCore(), time, markov).OrThrow(cancellationToken));
    }

    /// <summary>The probability of being down at a time.</summary>
    public Measured PointUnavailability(double time, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.MarkovQueries.pointUnavailability(options.Control(progress, cancellationToken), options.ToCore(), time, markov).OrThrow(cancellationToken));
    }

    /// <summary>One PRISM-style property, such as <c>P=? [ F&lt;=100 "down" ]</c>.</summary>
    public Measured Query(string property, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.MarkovQueries.query(options.Control(progress, cancellationToken), options.ToCore(), property.NotNull(), markov).OrThrow(cancellationToken));
    }

    /// <summary>Each state's steady-state probability and potentials, and with a time its probability then.</summary>
    public Reported<StateTable> StateProbabilities(double? time = null, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var found = Core.MarkovQueries.stateProbabilities(options.Control(progress, cancellationToken), options.ToCore(), time.ToOption(), markov).OrThrow(cancellationToken);
        return Reported.From(found, StateTable.From);
    }

    /// <summary>The second derivatives of each steady-state measure.</summary>
    public Reported<IReadOnlyList<Hessian>> Hessians(MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var found = Core.MarkovQueries.hessians(options.Control(progress, cancellationToken), options.ToCore(), markov).OrThrow(cancellationToken);
        return Reported.From(found, all => all.Map(Hessian.From));
    }

    /// <summary>Each steady-state measure as a series in one parameter, up to an order.</summary>
    public Reported<IReadOnlyList<Expansion>> Taylor(string parameter, int order, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var found = Core.MarkovQueries.taylor(options.Control(progress, cancellationToken), options.ToCore(), parameter.NotNull(), order, markov).OrThrow(cancellationToken);
        return Reported.From(found, all => all.Map(Expansion.From));
    }

    /// <summary>What a change of some rates, however large, does to the steady-state probabilities and rewards.</summary>
    public Reported<IReadOnlyList<PerturbationResult>> Perturb(IEnumerable<RateChange> changes, MarkovOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var found = Core.MarkovQueries.perturb(options.Control(progress, cancellationToken), options.ToCore(), changes.ToList(change => change.ToCore()), markov).OrThrow(cancellationToken);
        return Reported.From(found, all => all.Map(PerturbationResult.From));
    }
}
