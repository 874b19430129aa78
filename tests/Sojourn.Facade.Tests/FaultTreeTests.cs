namespace Sojourn.Facade.Tests;

public class FaultTreeTests
{
    private static readonly FaultTree Standby = FaultTree.Create(new("Top")
    {
        Parameters = { ["x"] = 2 },
        Gates = { Gate.Spare("Top", "A", "B") },
        Events = { BasicEvent.WithRate("A", "x"), BasicEvent.WithRate("B", "4", dormancy: "0") },
    });

    [Fact]
    public void AColdSpareAddsItsLifetime()
    {
        var mttf = Standby.Analyze()["mttf"];
        Assert.Equal(0.75, mttf.Value, 12);
        Assert.Equal(-0.25, mttf.Sensitivities.Single(slope => slope.Parameter == "x").Derivative.Value, 12);
    }

    [Fact]
    public void ItsNetworkHasNearlyTheSameMeasure() => Assert.Equal(0.75, Standby.ToCtbn().Analyze(new() { Measures = ["mttf"] })["mttf"].Value, 5);

    [Fact]
    public void AFaultyTreeIsRefused() =>
        Assert.Contains("Nobody", Assert.Throws<SojournException>(() => FaultTree.Create(new("Top") { Gates = { Gate.Or("Top", "Nobody") } })).Message);
}
