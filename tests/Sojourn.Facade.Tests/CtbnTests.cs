namespace Sojourn.Facade.Tests;

public class CtbnTests
{
    private static readonly Ctbn Pair = Ctbn.Create(new()
    {
        Parameters = { ["l"] = 0.5 },
        Nodes =
        {
            new CtbnNode("A", "ok", "failed").Rates(("ok", "failed", "l"), ("failed", "ok", "2")),
            new CtbnNode("B", "ok", "failed").RatesWhen([("A", "failed")], ("ok", "failed", "1")).Rates(("failed", "ok", "1")),
        },
        Labels = { ["down"] = "B=failed" },
    });

    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Isolation)]
    public void AFollowerIsDownAsOftenAsItsParent(Method method)
    {
        var result = Pair.Analyze(new() { Method = method })["unavailability"];
        Assert.Equal(0.2, result.Value, 12);
        Assert.Equal(method == Method.Isolation, result.Estimate.IsApproximate);
    }

    [Theory]
    [InlineData(CtbnMethod.Rare, Method.Rare)]
    [InlineData(CtbnMethod.Bounds, Method.Bounds)]
    public void TheMethodsForLargeNetworksAreAtHand(CtbnMethod asked, Method used)
    {
        var result = Pair.SteadyState(new() { Method = asked }).Unavailability;
        Assert.Equal(used, result.Method);

        // Five standard errors are missed once in 1.7 million.
        Assert.Equal(0.2, result.Value, 5 * result.Estimate.Error);
    }

    [Fact]
    public void AWhatIfGivesADistribution() =>
        Assert.Equal(0.2 * (1 - Math.Exp(-2.5)), Pair.Analyze(new() { Targets = ["A@4"], Given = ["A@3=ok"] }).Posteriors[0].States["failed"].Value, 12);

    [Fact]
    public void ThePapersMethodsAreAtHand()
    {
        Assert.Equal([-0.5, 0.5], Pair.Isolate(["A"]).Rows[0]);
        Assert.Equal(4, Pair.Amalgamate("A", "B").Nodes[0].States.Count);
        Assert.Equal("B", Pair.CheckErgodicity()[0].Node);
        Assert.Equal(50, Pair.Sample(PathLength.Transitions(50)).Count);
        Assert.Equal(1, Pair.Realise().Distribution.Sum(), 12);
        Assert.Equal(0.5, Pair.Perturb([[new("A", "ok", "failed", 1.5)]]).Each[0][0].After!.Value.Value, 12);
        Assert.Equal("ctbn", Model.Parse("a.json", Pair.Format("a.json")).Kind);
    }
}
