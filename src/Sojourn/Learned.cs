namespace Sojourn;

/// <summary>A rate of a learned model.</summary>
/// <param name="Parameter">Its name in the model.</param>
/// <param name="Description">The move that it belongs to.</param>
/// <param name="Count">The transitions seen.</param>
/// <param name="Time">The time in which they could have been.</param>
/// <param name="Rate">The parameter's value, with the deviation and the 95% interval of its posterior.</param>
public sealed record LearnedRate(string Parameter, string Description, double Count, double Time, Estimate Rate);

/// <summary>A transition whose rate in a learned chain is not the design's.</summary>
/// <param name="After">Events that lead to it from the start.</param>
/// <param name="LearnedState">Where it starts in the learned chain.</param>
/// <param name="DesignState">Where it starts in the design.</param>
/// <param name="Event">Its event.</param>
/// <param name="EntersDown">Whether it ends in a state that is down.</param>
/// <param name="Learned">Zero, with an upper bound, if the log never shows it.</param>
/// <param name="Design">Zero if the design has no such transition.</param>
public sealed record Difference(IReadOnlyList<string> After, string LearnedState, string DesignState, string Event, bool EntersDown, Estimate Learned, double Design);

/// <summary>How well a chain explains a log.</summary>
/// <param name="LogLikelihood">Of the events and waits of the cases that are possible.</param>
/// <param name="Events">The events in those.</param>
/// <param name="Impossible">The cases that the chain cannot produce.</param>
public sealed record Likelihood(double LogLikelihood, int Events, int Impossible);

/// <summary>What a log gave.</summary>
/// <typeparam name="TModel">The kind of model.</typeparam>
/// <param name="Model">Each of its rates is a parameter.</param>
/// <param name="Posterior">Their distribution, for <see cref="AnalysisOptions.Uncertainty"/>.</param>
/// <param name="Rates">The one seen least often comes first.</param>
/// <param name="Sizes">Such as "cases", "events" and "states".</param>
/// <param name="Arcs">For a CTBN.</param>
/// <param name="LogLikelihood">Of the log's events and waits, at the model's values.</param>
/// <param name="Notes">How it was learned.</param>
/// <param name="Warnings">What to know before trusting it.</param>
public sealed record Learned<TModel>(
    TModel Model,
    Uncertainty Posterior,
    IReadOnlyList<LearnedRate> Rates,
    IReadOnlyDictionary<string, long> Sizes,
    IReadOnlyList<(string Parent, string Child)> Arcs,
    double LogLikelihood,
    IReadOnlyList<string> Notes,
    IReadOnlyList<string> Warnings)
{
    internal Core.Learned<Core.MarkovModel>? Chain { get; init; }

    internal Core.Learned<Core.Ctbn>? Network { get; init; }
}

internal static class Learned
{
    public static Learned<TModel> Of<TCore, TModel>(Core.Learned<TCore> found, TModel model) => new(
        model,
        new(found.Posterior),
        found.Rates.Map(own => new LearnedRate(own.Parameter, own.Description, own.Count, own.Time, Estimate.From(own.Rate))),
        found.Sizes.ToDictionary(size => size),
        found.Arcs.Map(arc => arc.ToValueTuple()),
        found.LogLikelihood,
        found.Notes.Map(note => note),
        found.Warnings.Map(warning => warning));

    public static Learned<MarkovModel> OfChain(Core.Learned<Core.MarkovModel> found) => Of(found, new MarkovModel(found.Model)) with { Chain = found };
}
