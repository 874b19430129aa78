using System.Collections.ObjectModel;

namespace Sojourn;

/// <summary>What to simulate.</summary>
/// <param name="Horizon">The time at which each run ends.</param>
/// <param name="Runs">How many.</param>
public sealed record SimulationOptions(double Horizon, int Runs = 100)
{
    /// <summary>The same seed gives the same log.</summary>
    public ulong Seed { get; init; } = Core.SeedModule.standard.Value;

    /// <summary>Values of parameters and open constants.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; init; } = ReadOnlyDictionary<string, double>.Empty;

    /// <summary>Whether the log names each state. If not, and the model has a label "down", it says only "up" or "down".</summary>
    public bool NameStates { get; init; }

    /// <summary>The most threads to use; null for one a core. It does not change the log.</summary>
    public int? Threads { get; init; }
}

/// <summary>A row of a log.</summary>
/// <param name="Case">The run, from 1.</param>
/// <param name="Time">When it happened.</param>
/// <param name="Event">Null in a run's first and last rows, which start its clock and end its observation.</param>
/// <param name="State">The state entered.</param>
/// <param name="Variable">In the log of a CTBN, which has no events, the node that enters it.</param>
public readonly record struct LogEntry(int Case, double Time, string? Event, string State, string? Variable = null);

/// <summary>The rows of some simulated runs.</summary>
public sealed class SimulatedLog
{
    private readonly IReadOnlyList<Core.LogEntry> inner;

    internal SimulatedLog(IReadOnlyList<Core.LogEntry> entries) =>
        (inner, Entries) = (entries, entries.Map(entry => new LogEntry(entry.Case, entry.Time, entry.Event?.Value, entry.State, entry.Variable?.Value)));

    /// <summary>By run, then by time.</summary>
    public IReadOnlyList<LogEntry> Entries { get; }

    /// <summary>In the form that is learned from.</summary>
    public EventLog ToEventLog() => new(Core.EventLogModule.ofEntries(inner).OrThrow());

    /// <summary>With the columns case, time, event and state; for a CTBN, case, time, variable and value.</summary>
    public string ToCsv() => Formats.LogFile.toCsv(inner);

    /// <inheritdoc cref="Answer.SaveCsv"/>
    public void SaveCsv(string path) => Formats.LogFile.saveCsv(path.NotNull(), inner).OrThrow();
}
