using System.Collections.ObjectModel;

namespace Sojourn;

/// <summary>A way to compute a measure.</summary>
public enum Method
{
    /// <summary>Chooses one of the others. A result never names this one.</summary>
    Auto,

    /// <summary>No sampling: only rounding error.</summary>
    Exact,

    /// <summary>Networks: plain Monte Carlo, 512 samples at a time.</summary>
    Standard,

    /// <summary>Networks: plain Monte Carlo that jumps over samples with too few failures to matter.</summary>
    Skip,

    /// <summary>Importance sampling, for failures too rare for plain Monte Carlo.</summary>
    Rare,

    /// <summary>CTBNs and fault trees: solves one family of nodes at a time. An approximation of the long run.</summary>
    Isolation,

    /// <summary>CTBNs and fault trees: sample paths, with likelihood ratios for the derivatives. Bayesian networks: likelihood weighting.</summary>
    Sampling,

    /// <summary>Markov models, CTBNs and fault trees: proved bounds from the likeliest states.</summary>
    Bounds,
}

/// <summary>The estimator of a derivative in a network's plain Monte Carlo. X is a link's state, Y the network's.</summary>
public enum Estimator
{
    /// <summary>Whichever uses the rarer outcome; when skipping, the centred one.</summary>
    Auto,

    /// <summary>Rubino's Y (X - r) / (r (1 - r)).</summary>
    Rubino,

    /// <summary>(Y - 1) (X - r) / (r (1 - r)).</summary>
    Centred,
}

/// <summary>The kind of numerical method for a Markov model.</summary>
public enum Solver
{
    /// <summary>Whichever suits the chain, falling back on the other.</summary>
    Auto,

    /// <summary>Elimination without subtraction; over time, scaling and squaring. Right however stiff the chain is.</summary>
    Elimination,

    /// <summary>Gauss-Seidel sweeps; over time, uniformisation. Needs little memory.</summary>
    Iteration,
}

/// <summary>What to compute, and how.</summary>
public sealed record AnalysisOptions
{
    /// <summary>The measures wanted, in order; empty for all that the model has.</summary>
    public IReadOnlyList<string> Measures { get; init; } = [];

    /// <summary>Values that replace those of the model's parameters.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; init; } = ReadOnlyDictionary<string, double>.Empty;

    /// <summary>The time at which to take the measures; null for the long run.</summary>
    public double? Time { get; init; }

    /// <summary>Whether to find the derivatives.</summary>
    public bool Sensitivities { get; init; } = true;

    /// <summary>The method.</summary>
    public Method Method { get; init; }

    /// <summary>Take exactly this many samples. With neither this nor a precision, samplers aim at 1%.</summary>
    public long? Samples { get; init; }

    /// <summary>
    /// Sample until the standard error is at most this share of the value, and five times this share for the three
    /// largest derivatives and elasticities.
    /// </summary>
    public double? Precision { get; init; }

    /// <summary>The same seed gives the same result to the bit.</summary>
    public ulong Seed { get; init; } = Core.RequestModule.defaults.Seed.Value;

    /// <summary>The most threads to use; null for one a core. It does not change the result.</summary>
    public int? Threads { get; init; }

    /// <summary>The megabytes that an exact method may use.</summary>
    public int Memory { get; init; } = Core.RequestModule.defaults.Memory;

    /// <summary>Networks: the nodes that must reach each other, by id or label; null for all.</summary>
    public IReadOnlyList<string>? Terminals { get; init; }

    /// <summary>Networks: the estimator of derivatives in plain Monte Carlo.</summary>
    public Estimator Estimator { get; init; }

    /// <summary>Networks: for the measure reliability-trend, the derivative by time of some parts' reliabilities.</summary>
    public IReadOnlyDictionary<string, double> Trends { get; init; } = ReadOnlyDictionary<string, double>.Empty;

    /// <summary>Networks and fault trees: whether to fill <see cref="Answer.Importance"/>.</summary>
    public bool Importance { get; init; }

    /// <summary>Networks: whether to fill <see cref="Answer.Cuts"/>.</summary>
    public bool Cuts { get; init; }

    /// <summary>Networks: an amount to spread over the parts, for <see cref="Answer.Allocation"/>.</summary>
    public double? Budget { get; init; }

    /// <summary>Markov models: PRISM-style properties that replace the default measures.</summary>
    public IReadOnlyList<string> Queries { get; init; } = [];

    /// <summary>Markov models: the path of a PRISM properties file, answered before the queries.</summary>
    public string? PropertiesFile { get; init; }

    /// <summary>Markov models: the kind of numerical method.</summary>
    public Solver Solver { get; init; }

    /// <summary>Markov models: the relative error that an iteration must reach. Its derivatives get a hundred times that.</summary>
    public double Tolerance { get; init; } = Core.RequestModule.defaults.Tolerance;

    /// <summary>Markov models: the most states to explore.</summary>
    public int MaxStates { get; init; } = Core.RequestModule.defaults.MaxStates;

    /// <summary>Markov models and CTBNs: whether to lump interchangeable modules, places and nodes.</summary>
    public bool Lumping { get; init; } = Core.RequestModule.defaults.Lumping;

    /// <summary>Markov models: whether to fill <see cref="Answer.States"/>.</summary>
    public bool States { get; init; }

    /// <summary>Markov models: whether to fill <see cref="Answer.Hessians"/>.</summary>
    public bool Hessian { get; init; }

    /// <summary>Markov models: a parameter in which to expand each long-run measure, for <see cref="Answer.Expansions"/>.</summary>
    public string? Taylor { get; init; }

    /// <summary>The order of that expansion.</summary>
    public int Order { get; init; } = Core.RequestModule.defaults.Order;

    /// <summary>Markov models: a change of the generator, for <see cref="Answer.Perturbation"/>.</summary>
    public IReadOnlyList<RateChange> Perturbation { get; init; } = [];

    /// <summary>Quantities to differentiate by, for <see cref="Answer.Derived"/>.</summary>
    public IReadOnlyList<DerivedQuantity> Derived { get; init; } = [];

    /// <summary>CTBNs: whether each rate that is a plain number is a parameter too.</summary>
    public bool AllRates { get; init; }

    /// <summary>Isolation: sets of nodes, each to be solved as one subnetwork.</summary>
    public IReadOnlyList<IReadOnlyList<string>> Groups { get; init; } = [];

    /// <summary>Isolation: whether to fill <see cref="Answer.Biases"/>.</summary>
    public bool CheckBias { get; init; }

    /// <summary>Sampling a CTBN's long run: a time in which it forgets its state; null to have that found.</summary>
    public double? Window { get; init; }

    /// <summary>What-if: variables, such as "Pump@10", for <see cref="Answer.Posteriors"/>. They replace the default measures.</summary>
    public IReadOnlyList<string> Targets { get; init; } = [];

    /// <summary>What-if: evidence, such as "Alarm@12=on" or "Power@0:5=ok".</summary>
    public IReadOnlyList<string> Given { get; init; } = [];

    /// <summary>Distributions of parameters, for <see cref="Answer.Uncertainty"/>.</summary>
    public Uncertainty? Uncertainty { get; init; }

    /// <summary>How to carry those through to the measures.</summary>
    public PropagationOptions Propagation { get; init; } = new();

    /// <summary>
    /// Whether an analysis that is cancelled while it samples, or a sweep, gives what it has so far, marked as partial. If not, it throws.
    /// </summary>
    public bool AllowPartial { get; init; }

    internal Core.Control Control(IProgress<AnalysisProgress>? progress, CancellationToken cancellationToken) =>
        Interop.Control(Threads, progress, cancellationToken, AllowPartial);

    internal Core.Request ToCore() => new(
        measures: Measures.ToFSharp(),
        parameters: Parameters.ToFSharp(),
        time: Time.ToOption(),
        sensitivities: Sensitivities,
        method: Method.ToCase<Core.Method>(),
        effort: Interop.Effort(Samples, Precision),
        seed: Core.SeedModule.create(Seed),
        memory: Memory,
        terminals: Interop.Terminals(Terminals),
        estimator: Estimator.ToCase<Core.Estimator>(),
        trends: Trends.ToFSharp(),
        importance: Importance,
        cuts: Cuts,
        budget: Budget.ToOption(),
        queries: AllQueries().ToList(query => query),
        solver: Solver.ToCase<Core.Solver>(),
        tolerance: Tolerance,
        maxStates: MaxStates,
        states: States,
        hessian: Hessian,
        taylor: Taylor.ToOption(),
        order: Order,
        perturbation: Perturbation.ToList(change => change.ToCore()),
        derived: Derived.ToList(quantity => new Core.DerivedQuantity(quantity.Name, quantity.Definition, quantity.Holding.ToFSharp())),
        allRates: AllRates,
        groups: Groups.ToList(group => group.ToFSharp()),
        checkBias: CheckBias,
        window: Window.ToOption(),
        targets: Targets.ToFSharp(),
        given: Given.ToFSharp(),
        uncertainty: (Uncertainty?.Inner).ToOption(),
        propagation: Propagation.ToCore(),
        lumping: Lumping);

    private IEnumerable<Core.Query> AllQueries() =>
        PropertiesFile is null
            ? Queries.ToList(Core.Query.NewText)
            : Queries.ToList(Core.Query.NewText).Prepend(Formats.ModelFile.loadProperties(PropertiesFile).OrThrow());
}
