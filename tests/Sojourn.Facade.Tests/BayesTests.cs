namespace Sojourn.Facade.Tests;

public class BayesTests
{
    [Fact]
    public void BayesRuleHolds()
    {
        var network = BayesNetwork.Create(new BayesNode("A", ["0", "1"], [], [0.9, 0.1]), new BayesNode("B", ["no", "yes"], ["A"], [0.8, 0.2, 0.1, 0.9]));
        Assert.Equal(1 / 3.0, network.Analyze(new() { Targets = ["A"], Given = ["B=yes"] }).Posteriors[0].Mean!.Value, 12);
    }

    [Fact]
    public void ACopiedColumnGetsAnArc()
    {
        var learned = Observations.Create(["A", "B"], Enumerable.Range(0, 100).Select(i => new[] { $"{i % 2}", $"{i % 2}" })).LearnBayes();
        Assert.Equal(1, learned.Model.Nodes.Sum(node => node.Parents.Count));
    }

    [Fact]
    public void AnExperimentGivesAMetamodel()
    {
        var experiment = new ExperimentOptions { Inputs = new Dictionary<string, IReadOnlyList<double>> { ["at"] = [1, 3] }, Replications = 50 };
        var log = Experiment.Run((inputs, _) => [(0, "x", 0), (inputs["at"], "x", 1), (4, "x", 1)], experiment);
        var metamodel = log.LearnMetamodel(new() { Inputs = ["at"] }).Model;
        Assert.True(metamodel.Validate(log).IsValid);
        Assert.Equal(0.2, metamodel.WithInputs(new Dictionary<string, double> { ["at.1"] = 0.2 }).Analyze(new() { Targets = ["x@2"] })["x@2=1"].Value, 2);
        Assert.Equal(0, InstantChoice.Choose([log.ToRuns().Curves("x")], new() { Count = 6 }).Error, 12);
    }
}
