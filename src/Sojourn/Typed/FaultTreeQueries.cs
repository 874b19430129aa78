namespace Sojourn;

/// <summary>A way to analyse a fault tree. Isolation and sampling work on its encoding as a CTBN.</summary>
public enum FaultTreeMethod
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

/// <summary>How to analyse a fault tree.</summary>
public sealed record FaultTreeOptions : SolverSettings
{
    /// <summary>The method.</summary>
    public FaultTreeMethod Method { get; init; }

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

    internal Core.FaultTreeOptions ToCore() => new(
        Common, Solving, Method.ToCase<Core.FaultTreeMethod>(), Interop.Effort(Samples, Precision), Groups.ToList(group => group.ToFSharp()), CheckBias, Window.ToOption());
}

// Each method throws SojournException where it refuses, and OperationCanceledException once the token is set.
public sealed partial class FaultTree
{
    /// <summary>The availability, MTBF and other steady-state measures of a tree with repair, from one solution.</summary>
    public SteadyState SteadyState(FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.FaultTreeQueries.steadyState(options.Control(progress, cancellationToken), options.ToCore(), tree).OrThrow(cancellationToken));
    }

    /// <summary>The mean time from the start to the first failure.</summary>
    public Measured Mttf(FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.FaultTreeQueries.mttf(options.Control(progress, cancellationToken), options.ToCore(), tree).OrThrow(cancellationToken));
    }

    /// <summary>The probability of no failure up to a time.</summary>
    public Measured Reliability(double time, FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.FaultTreeQueries.reliability(options.Control(progress, cancellationToken), options.ToCore(), time, tree).OrThrow(cancellationToken));
    }

    /// <summary>The probability of a failure by a time.</summary>
    public Measured Unreliability(double time, FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.FaultTreeQueries.unreliability(options.Control(progress, cancellationToken), options.ToCore(), time, tree).OrThrow(cancellationToken));
    }

    /// <summary>The probability of being down at a time.</summary>
    public Measured PointUnavailability(double time, FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.FaultTreeQueries.pointUnavailability(options.Control(progress, cancellationToken), options.ToCore(), time, tree).OrThrow(cancellationToken));
    }

    /// <summary>One PRISM-style property, such as <c>P=? [ F&lt;=100 "down" ]</c>.</summary>
    public Measured Query(string property, FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        return new(Core.FaultTreeQueries.query(options.Control(progress, cancellationToken), options.ToCore(), property.NotNull(), tree).OrThrow(cancellationToken));
    }

    /// <summary>Each basic event's Birnbaum, Fussell-Vesely and other importances, at a time or, with repair, in the steady state.</summary>
    public Reported<IReadOnlyList<Importance>> Importance(double? time = null, FaultTreeOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var found = Core.FaultTreeQueries.importance(options.Control(progress, cancellationToken), options.ToCore(), time.ToOption(), tree).OrThrow(cancellationToken);
        return Reported.From(found, all => all.Map(Sojourn.Importance.From));
    }
}
