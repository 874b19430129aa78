namespace Sojourn;

/// <summary>A way to analyse a CTBN.</summary>
public enum CtbnMethod
{
    /// <summary>Exact where that fits, and else one of the others. The result's notes say why.</summary>
    Auto,

    /// <summary>No sampling and no approximation.</summary>
    Exact,

    /// <summary>Solves one family of nodes at a time. An approximation of the steady state.</summary>
    Isolation,

    /// <summary>Monte Carlo simulation, with likelihood ratios for the derivatives.</summary>
    Sampling,

    /// <summary>Importance sampling, for failures too rare for plain sampling.</summary>
    Rare,

    /// <summary>Proved bounds from the likeliest states.</summary>
    Bounds,
}

/// <summary>How to analyse a CTBN.</summary>
public sealed record CtbnAnalysisOptions : SolverSettings
{
    /// <summary>The method.</summary>
    public CtbnMethod Method { get; init; }

    /// <summary>Take exactly this many samples. With neither this nor a precision, samplers aim at 1%.</summary>
    public long? Samples { get; init; }

    /// <summary>Sample until the standard error is at most this share of the value.</summary>
    public double? Precision { get; init; }

    /// <summary>Isolation: sets of nodes, each to be solved as one subnetwork.</summary>
    public IReadOnlyList<IReadOnlyList<string>> Groups { get; init; } = [];

    /// <summary>Isolation: whether to measure its bias by sampling.</summary>
    public bool CheckBias { get; init; }

    /// <summary>Sampling the steady state: a time in which the model forgets its state; null to have that found.</summary>
    public double? Window { get; init; }

    /// <summary>Whether each rate that is a plain number is a parameter too.</summary>
    public bool AllRates { get; init; }

    internal Core.CtbnAnalysisOptions ToCore() => new(
        Common, Solving, Method.ToCase<Core.CtbnMethod>(), Interop.Effort(Samples, Precision), Groups.ToList(group => group.ToFSharp()), CheckBias, Window.ToOption(), AllRates);
}

// Each method throws SojournException where it refuses, and OperationCanceledException once the token is set.
public sealed partial class Ctbn
{
    /// <summary>The availability, MTBF and other steady-state measures, and the mean of each reward, from one solution.</summary>
    public SteadyState SteadyState(CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.CtbnQueries.steadyState(options.Control(progress, cancellationToken), options.ToCore(), ctbn).OrThrow(cancellationToken));
    }

    /// <summary>The mean time from the start to the first failure.</summary>
    public Measured Mttf(CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.CtbnQueries.mttf(options.Control(progress, cancellationToken), options.ToCore(), ctbn).OrThrow(cancellationToken));
    }

    /// <summary>The probability of no failure up to a time.</summary>
    public Measured Reliability(double time, CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.CtbnQueries.reliability(options.Control(progress, cancellationToken), options.ToCore(), time, ctbn).OrThrow(cancellationToken));
    }

    /// <summary>The probability of a failure by a time.</summary>
    public Measured Unreliability(double time, CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.CtbnQueries.unreliability(options.Control(progress, cancellationToken), options.ToCore(), time, ctbn).OrThrow(cancellationToken));
    }

    /// <summary>The probability of being down at a time.</summary>
    public Measured PointUnavailability(double time, CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.CtbnQueries.pointUnavailability(options.Control(progress, cancellationToken), options.ToCore(), time, ctbn).OrThrow(cancellationToken));
    }

    /// <summary>One PRISM-style property, such as <c>P=? [ F&lt;=100 "down" ]</c>.</summary>
    public Measured Query(string property, CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.CtbnQueries.query(options.Control(progress, cancellationToken), options.ToCore(), property.NotNull(), ctbn).OrThrow(cancellationToken));
    }

    /// <summary>A node's distribution at a time, given evidence from any times.</summary>
    public Reported<Posterior> Posterior(string node, double time, IEnumerable<Observation>? given = null, CtbnAnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var found = Core.CtbnQueries.posterior(options.Control(progress, cancellationToken), options.ToCore(), node.NotNull(), time, Observation.ToCore(given), ctbn).OrThrow(cancellationToken);
        return Reported.From(found, Sojourn.Posterior.From);
    }
}
