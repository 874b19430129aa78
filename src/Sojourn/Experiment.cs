using System.Collections.ObjectModel;
using Microsoft.FSharp.Collections;
using Microsoft.FSharp.Core;

namespace Sojourn;

/// <summary>Which runs of a simulation to make.</summary>
public sealed record ExperimentOptions
{
    /// <summary>Each input's values. Every combination is run.</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<double>> Inputs { get; init; } = ReadOnlyDictionary<string, IReadOnlyList<double>>.Empty;

    /// <summary>For each combination, at first.</summary>
    public int Replications { get; init; } = Core.Experiment.defaults.Replications;

    /// <summary>If given, runs are added to each combination until no share of its runs has a larger standard error.</summary>
    public double? Accuracy { get; init; }

    /// <summary>The same seed gives the same log.</summary>
    public ulong Seed { get; init; } = Core.Experiment.defaults.Seed.Value;

    /// <summary>The most threads to call the simulation from; null for one a core.</summary>
    public int? Threads { get; init; }
}

/// <summary>Runs a simulation of one's own, for a metamodel.</summary>
public static class Experiment
{
    /// <summary>The runs after which every probability, given a condition that has this chance, has at most this standard error.</summary>
    public static int ReplicationsFor(double accuracy, double chance = 1) => Core.Experiment.replicationsFor(accuracy, chance).OrThrow();

    /// <summary>Runs a simulation, which takes the inputs and a seed of its own, and gives rows of a time, a variable and its new value.</summary>
    public static EventLog Run(
        Func<IReadOnlyDictionary<string, double>, ulong, IEnumerable<(double Time, string Variable, double Value)>> simulation,
        ExperimentOptions? options = null,
        IProgress<AnalysisProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(simulation);
        options ??= new();
        var request = new Core.ExperimentRequest(
            options.Inputs.ToPairs(values => values.ToList(value => value)), options.Replications, options.Accuracy.ToOption(), Core.SeedModule.create(options.Seed));
        var function = FuncConvert.FromFunc<FSharpMap<string, double>, Core.Seed, IEnumerable<Tuple<double, string, double>>>(
            (inputs, seed) => simulation(inputs, seed.Value).Select(row => row.ToTuple()));
        return new(Core.Experiment.run(Interop.Control(options.Threads, progress, cancellationToken), request, function).OrThrow(cancellationToken));
    }
}
