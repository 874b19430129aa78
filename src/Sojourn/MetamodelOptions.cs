using System.Collections.ObjectModel;

namespace Sojourn;

/// <summary>The error of straight lines between instants, over all states and times.</summary>
public enum Criterion
{
    /// <summary>The root mean square.</summary>
    Rmse,

    /// <summary>The largest.</summary>
    Largest,
}

/// <summary>How instants are placed.</summary>
public enum Spacing
{
    /// <summary>The best, by dynamic programming.</summary>
    Optimal,

    /// <summary>By a genetic algorithm, which takes a penalty for each instant in place of a count.</summary>
    Genetic,

    /// <summary>At equal distances.</summary>
    Even,
}

/// <summary>How to choose instants.</summary>
public sealed record InstantOptions
{
    /// <summary>Null for the fewest whose error is half the sampling noise, up to <see cref="MaxCount"/>.</summary>
    public int? Count { get; init; }

    /// <summary>The most instants.</summary>
    public int MaxCount { get; init; } = Core.Instants.defaults.MaxCount;

    /// <inheritdoc cref="Sojourn.Criterion"/>
    public Criterion Criterion { get; init; }

    /// <inheritdoc cref="Sojourn.Spacing"/>
    public Spacing Spacing { get; init; }

    /// <summary>The largest gap. Null for a 25th of the period, or for no limit if the count is given.</summary>
    public double? Gap { get; init; }

    /// <summary>Times that must be among the instants.</summary>
    public IReadOnlyList<double> Pinned { get; init; } = [];

    /// <summary>For the genetic algorithm; null for a hundredth of the sampling noise.</summary>
    public double? Penalty { get; init; }

    /// <summary>For the genetic algorithm.</summary>
    public ulong Seed { get; init; } = Core.Instants.defaults.Seed.Value;

    internal Core.InstantRequest ToCore() => new(
        Count.ToOption(),
        MaxCount,
        Criterion.ToCase<Core.Criterion>(),
        Spacing.ToCase<Core.Spacing>(),
        Gap.ToOption(),
        Pinned.ToList(time => time),
        Penalty.ToOption(),
        Core.SeedModule.create(Seed));
}

/// <summary>How to learn a metamodel.</summary>
public sealed record MetamodelOptions
{
    /// <inheritdoc cref="CtbnOptions.Variables"/>
    public VariableOptions Variables { get; init; } = new();

    /// <summary>The variables that are set before a run.</summary>
    public IReadOnlyList<string> Inputs { get; init; } = [];

    /// <summary>The name of a further variable, which is 1 once a run has ended.</summary>
    public string? Ended { get; init; }

    /// <summary>Of the probability curves.</summary>
    public int Steps { get; init; } = Core.MetamodelLearning.defaults.Steps;

    /// <inheritdoc cref="InstantOptions"/>
    public InstantOptions Instants { get; init; } = new();

    /// <summary>Numbers of instants for single variables.</summary>
    public IReadOnlyDictionary<string, int> Counts { get; init; } = ReadOnlyDictionary<string, int>.Empty;

    /// <summary>Instants that single variables must have.</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<double>> Pinned { get; init; } = ReadOnlyDictionary<string, IReadOnlyList<double>>.Empty;

    /// <summary>Whether all variables share one time scale.</summary>
    public bool Common { get; init; }

    /// <inheritdoc cref="GraphSearch"/>
    public GraphSearch Search { get; init; } = GraphSearch.ThickThin;

    /// <inheritdoc cref="Sojourn.Prior"/>
    public Prior Prior { get; init; } = Prior.BDeu();

    /// <summary>That the search gives one node.</summary>
    public int MaxParents { get; init; } = Core.MetamodelLearning.defaults.MaxParents;

    /// <summary>An end is a variable, or one node such as "x@2.5". Between variables, each node of the child gets the parent's latest.</summary>
    public IReadOnlyList<(string Parent, string Child)> Required { get; init; } = [];

    /// <inheritdoc cref="CtbnOptions.Forbidden"/>
    public IReadOnlyList<(string Parent, string Child)> Forbidden { get; init; } = [];

    /// <summary>Whether to add arcs and instants until the metamodel is valid.</summary>
    public bool Repair { get; init; } = true;

    /// <inheritdoc cref="CtbnOptions.Threads"/>
    public int? Threads { get; init; }

    internal Core.MetamodelRequest ToCore() => new(
        Variables.NotNull().ToCore(),
        Inputs.ToFSharp(),
        Ended.ToOption(),
        Steps,
        Instants.NotNull().ToCore(),
        Counts.ToPairs(count => count),
        Pinned.ToPairs(times => times.ToList(time => time)),
        Common,
        Search.ToCase<Core.GraphSearch>(),
        Prior.NotNull().Inner,
        MaxParents,
        Required.ToTuples(),
        Forbidden.ToTuples(),
        Repair);
}
