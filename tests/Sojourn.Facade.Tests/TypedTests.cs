using System.Globalization;

namespace Sojourn.Facade.Tests;

public class TypedTests
{
    private static readonly Parameter Fail = new("fail", 0.5);
    private static readonly Parameter Repair = new("repair", 2);

    private static MarkovModel Unit => MarkovModel.Explore(new Site(1), site => Next(site, 1), site => site.Up == 0);

    [Fact]
    public void RecordsAreStates()
    {
        var steady = new Explore<Site>(new(2), site => Next(site, 2)).DownWhen(site => site.Up == 0).Reward("output", site => site.Up).ToModel().SteadyState();
        static double Down(double fail) => 2 * fail * fail / (4 + (4 * fail) + (2 * fail * fail));
        Assert.Equal(Down(0.5), steady.Unavailability.Value, 1e-12);
        Assert.Equal((Down(0.500001) - Down(0.499999)) / 2e-6, steady.Unavailability.Derivative(Fail), 1e-8);
        Assert.Equal(10 / 6.5, steady.Reward("output").Value, 1e-12);
        Assert.True(steady.Unavailability.Estimate.IsProved);
        Assert.Empty(steady.Warnings);
    }

    [Fact]
    public void TypedStatesCanBeSampledWithAGuide()
    {
        var result = Unit.SteadyState(new() { Method = MarkovMethod.Rare, Samples = 5000 }).Unavailability;
        Assert.Equal(Method.Rare, result.Method);

        // Five standard errors are missed once in 1.7 million.
        Assert.Equal(0.2, result.Value, 5 * result.Estimate.Error);
    }

    [Fact]
    public void ARecordThatHoldsAnArrayIsRefusedUntilItHasAComparer()
    {
        var model = new Explore<Bank>(new([true]), bank => [(new([!bank.Works[0]]), bank.Works[0] ? Fail : Repair)]).DownWhen(bank => !bank.Works[0]);
        Assert.Contains("by value", Assert.Throws<SojournException>(model.ToModel).Message, StringComparison.Ordinal);
        var byValue = EqualityComparer<Bank>.Create((a, b) => a!.Works.SequenceEqual(b!.Works), bank => bank.Works[0] ? 1 : 0);
        Assert.Equal(0.2, model.ComparedBy(byValue).ToModel().SteadyState().Unavailability.Value, 1e-12);
        Assert.Equal(1, model.ComparedBy(byValue).StartIn((new([true]), 0.5), (new([false]), 0.5)).ToModel().Mttf().Value, 1e-12);
    }

    [Fact]
    public void EveryDefinitionTakesRatesAndNumbersUnderADecimalComma()
    {
        var before = CultureInfo.CurrentCulture;
        CultureInfo.CurrentCulture = new("de-DE");
        try
        {
            var failing = Rate.Min(Fail, 2.5);
            var chain = MarkovModel.Create(new ChainDefinition { Transitions = { new("a", "b", failing), new("b", "a", 2.0) }, Labels = { ["down"] = ["b"] } });
            var net = MarkovModel.Create(new PetriDefinition
            {
                Places = { ["up"] = 1, ["shop"] = 0 },
                Transitions = { PetriTransition.Timed("f", Rate.Variable("up") * failing, ["up"], ["shop"]), PetriTransition.Timed("r", 2.0, ["shop"], ["up"]) },
                Labels = { ["down"] = "up=0" },
                Rewards = { ["cost"] = 1.5 * Rate.Variable("shop") },
            });
            var ctbn = Ctbn.Create(new() { Nodes = { new CtbnNode("A", "ok", "bad").Rates(("ok", "bad", failing), ("bad", "ok", 2.0)) }, Labels = { ["down"] = "A=bad" } });
            var tree = FaultTree.Create(new("A") { Events = { BasicEvent.WithRate("A", failing, repair: 2.0) } });

            Assert.All([chain.SteadyState(), net.SteadyState(), ctbn.SteadyState(), tree.SteadyState()], steady =>
            {
                Assert.Equal(0.2, steady.Unavailability.Value, 1e-12);
                Assert.Equal(0.32, steady.Unavailability.Derivative(Fail), 1e-12);
            });
            Assert.Equal(0.3, net.SteadyState().Reward("cost").Value, 1e-12);
            Assert.Equal(1 - Math.Exp(-1), tree.Unreliability(2).Value, 1e-9);
            Assert.Equal(1, tree.Importance().Value[0].Birnbaum.Value, 1e-9);
            Assert.Equal(0.2 + (0.8 * Math.Exp(-1.25)), ctbn.Posterior("A", 1.5, [new Observation("A", "bad").At(1)]).Value.States["bad"].Value, 1e-7);
        }
        finally
        {
            CultureInfo.CurrentCulture = before;
        }
    }

    [Fact]
    public void TextIsWholeUnderACultureThatIgnoresPunctuation()
    {
        var before = CultureInfo.CurrentCulture;
        CultureInfo.CurrentCulture = new("th-TH");
        try
        {
            // F# parses each format once, so this must be a message that no other test meets.
            var refusal = Assert.Throws<SojournException>(() => Unit.Query("S=? [ true ]; S=? [ false ]"));
            Assert.Equal("the query has 2 properties. Ask one at a time.", refusal.Message);
        }
        finally
        {
            CultureInfo.CurrentCulture = before;
        }
    }

    [Fact]
    public void OptionsAndWarningsAreTyped()
    {
        var beliefs = Uncertainty.Create(new() { Parameters = { [Fail.Name] = Distribution.Uniform(1, 2) } });
        Assert.Equal(Math.Log(2), Unit.Mttf(new() { Uncertainty = beliefs }).Spread!.MonteCarlo.Mean.Value, 1e-4);
        Assert.Equal(Math.Exp(-3), Unit.Reliability(1, new() { Parameters = new Dictionary<string, double> { [Fail.Name] = 3 } }).Value, 1e-8);
        Assert.Equal(WarningCode.UnusedOption, Assert.Single(Unit.Mttf(new() { Seed = 7 }).Warnings).Code);
        Assert.Equal(FaultKind.LimitReached, Assert.Throws<SojournException>(() => Unit.Mttf(new() { Method = MarkovMethod.Exact, MaxStates = 1 })).Kind);
        Assert.Throws<OperationCanceledException>(() => Unit.SteadyState(cancellationToken: new(true)));
        Assert.Throws<KeyNotFoundException>(() => Unit.Mttf(new() { Sensitivities = false }).Derivative(Fail));
        Assert.Equal(-4 / Math.Pow(2.5, 3), Unit.Hessians().Value.Single(found => found.Measure == "unavailability").Rows[0][0].Value, 1e-9);
    }

    [Fact]
    public void ANetworkIsAskedBetweenTwoNodesOrAll()
    {
        var triangle = Network.Create([new("s", "m", 0.9), new("m", "t", 0.8), new("s", "t", 0.7)]);
        Assert.Equal(0.916, triangle.Reliability("s", "t").Value, 1e-12);
        Assert.Equal(-0.28, triangle.Unreliability(["s", "t"]).Derivative("e3"), 1e-12);
        Assert.Equal(0.902, triangle.Reliability().Value, 1e-12);
        Assert.Equal(new MinimumCuts(2, 3), triangle.MinimumCuts().Value);
        Assert.Equal(Method.Standard, triangle.Reliability("s", "t", new() { Method = NetworkMethod.Standard, Samples = 1000 }).Method);
    }

    private static IEnumerable<(Site, Rate)> Next(Site site, int units)
    {
        yield return (new(site.Up - 1), site.Up * Fail);
        if (site.Up < units)
        {
            yield return (new(site.Up + 1), Repair);
        }
    }

    private sealed record Site(int Up);

    private sealed record Bank(bool[] Works);
}
