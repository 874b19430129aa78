namespace Sojourn;

/// <summary>One of several machines' shares of a job.</summary>
/// <param name="Number">From 1 to the count.</param>
/// <param name="Count">How many shares there are.</param>
public readonly record struct Shard(int Number, int Count)
{
    internal Core.Shard ToCore() => new(Number, Count);
}

/// <summary>
/// One shard's work on an analysis or a sweep. The merge of all the parts is the result of one machine, to the bit. Its methods throw
/// <see cref="SojournException"/> where they refuse.
/// </summary>
public sealed class Part
{
    private readonly Formats.Part inner;

    private Part(Formats.Part inner) => this.inner = inner;

    /// <summary>Whose work it is.</summary>
    public Shard Shard => new(inner.Shard.Number, inner.Shard.Count);

    /// <summary>Whether it is for <see cref="MergeSweep"/>, and not for <see cref="MergeAnalysis"/>.</summary>
    public bool IsSweep => inner.IsSweep;

    /// <summary>A shard's share of the draws if parameters are uncertain, and else of the samples, whose number the options must fix.</summary>
    public static Part OfAnalysis(Model model, Shard shard, AnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var control = options.Control(progress, cancellationToken);
        return new(Formats.PartModule.ofAnalysis(control, shard.ToCore(), options.ToCore(), model.NotNull().Inner).OrThrow(cancellationToken));
    }

    /// <summary>A shard's share of the points.</summary>
    public static Part OfSweep(
        Model model, Shard shard, IEnumerable<Axis> axes, AnalysisOptions? options = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var control = options.Control(progress, cancellationToken);
        return new(Formats.PartModule.ofSweep(control, shard.ToCore(), Axis.ToCore(axes), options.ToCore(), model.NotNull().Inner).OrThrow(cancellationToken));
    }

    /// <summary>Takes the parts in any order. Refuses missing and repeated ones, and those of another job.</summary>
    public static Answer MergeAnalysis(IEnumerable<Part> parts, int? threads = null, IProgress<AnalysisProgress>? progress = null, CancellationToken cancellationToken = default) =>
        new(Formats.PartModule.mergeAnalysis(Interop.Control(threads, progress, cancellationToken), parts.ToList(part => part.inner)).OrThrow(cancellationToken));

    /// <summary>Takes the parts in any order. Refuses missing and repeated ones, and those of another job.</summary>
    public static Sweep MergeSweep(IEnumerable<Part> parts) => new(Formats.PartModule.mergeSweep(parts.ToList(part => part.inner)).OrThrow());

    /// <summary>Refuses a part that is damaged.</summary>
    public static Part Load(string path) => new(Formats.PartModule.load(path.NotNull()).OrThrow());

    /// <summary>Reads a part from text. The name stands for the file in messages.</summary>
    public static Part Parse(string name, string text) => new(Formats.PartModule.parse(name.NotNull(), text.NotNull()).OrThrow());

    /// <summary>The text of its file.</summary>
    public string ToJson() => Formats.PartModule.toJson(inner);

    /// <summary>Writes through a temporary name, so that a part that exists is whole.</summary>
    public void Save(string path) => Formats.PartModule.save(path.NotNull(), inner).OrThrow();

    /// <summary>Such as "part 2 of 8".</summary>
    public override string ToString() => inner.ToString();
}
