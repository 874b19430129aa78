using System.Numerics;

namespace Sojourn;

/// <summary>What one link or node means for a network.</summary>
/// <param name="Parameter">Its parameter's name.</param>
/// <param name="Description">A link's two ends, or a node's label.</param>
/// <param name="Birnbaum">How much more likely the system is down with it down than with it never failing.</param>
/// <param name="Criticality">The share of the system's failure probability that goes if it never fails.</param>
/// <param name="FussellVesely">The chance that it is down, given that the network is.</param>
/// <param name="RiskAchievementWorth">The factor by which the unreliability grows while it is down.</param>
/// <param name="RiskReductionWorth">The factor by which the unreliability shrinks if it never fails.</param>
/// <param name="ReturnPerCost">
/// The reliability gained for each unit spent on it. Null if it has no halving cost while others do; if none does, every
/// halving costs 1.
/// </param>
public sealed record Importance(
    string Parameter,
    string Description,
    Estimate Birnbaum,
    Estimate Criticality,
    Estimate FussellVesely,
    Estimate RiskAchievementWorth,
    Estimate RiskReductionWorth,
    Estimate? ReturnPerCost)
{
    internal static Importance From(Core.Importance part) => new(
        part.Parameter,
        part.Description,
        Estimate.From(part.Birnbaum),
        Estimate.From(part.Criticality),
        Estimate.From(part.FussellVesely),
        Estimate.From(part.RiskAchievementWorth),
        Estimate.From(part.RiskReductionWorth),
        part.ReturnPerCost is null ? null : Estimate.From(part.ReturnPerCost.Value));
}

/// <summary>The smallest sets of links and nodes whose failure parts a network's terminals.</summary>
/// <param name="Breadth">The size of each.</param>
/// <param name="Count">How many there are.</param>
public sealed record MinimumCuts(int Breadth, BigInteger Count);

/// <summary>What to spend on one link or node.</summary>
/// <param name="Parameter">Its parameter's name.</param>
/// <param name="Description">A link's two ends, or a node's label.</param>
/// <param name="Amount">Its share of the budget.</param>
/// <param name="Unreliability">Its unreliability afterwards.</param>
public sealed record Investment(string Parameter, string Description, double Amount, double Unreliability);

/// <summary>A budget spread so that no small move of money helps: a local optimum.</summary>
/// <param name="Budget">The amount spread.</param>
/// <param name="Investments">The largest first.</param>
/// <param name="Unreliability">The network's unreliability afterwards.</param>
/// <param name="Gap">To first order, the most that moving money could still take off that unreliability, as a share of it.</param>
public sealed record Allocation(double Budget, IReadOnlyList<Investment> Investments, Estimate Unreliability, double Gap)
{
    internal static Allocation From(Core.Allocation allocation) => new(
        allocation.Budget,
        allocation.Investments.Map(spent => new Investment(spent.Parameter, spent.Description, spent.Amount, spent.Unreliability)),
        Estimate.From(allocation.Unreliability),
        allocation.Gap);
}
