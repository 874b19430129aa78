namespace Sojourn.Facade.Tests;

public class UncertaintyTests
{
    private static readonly Uncertainty Rate = Uncertainty.Create(new() { Parameters = { ["A.lambda"] = Distribution.Uniform(1, 2) } });

    [Fact]
    public void AModelHasASpread()
    {
        var spread = Model.Parse("a.dft", "toplevel A; A lambda=1;").Analyze(new() { Uncertainty = Rate }).Uncertainty!.Spreads["mttf"];
        Assert.Equal(1 / 1.5, spread.FirstOrder!.Mean, 10);
        Assert.Equal(Math.Log(2), spread.MonteCarlo.Mean.Value, 4);
        Assert.Equal(-1, spread.RankCorrelations["A.lambda"].Value, 10);
    }

    [Fact]
    public void ADrawThatThrowsIsCounted()
    {
        var found = Rate.Propagate(x => x["A.lambda"] > 1.75 ? throw new InvalidOperationException("Too fast.") : x["A.lambda"]);
        Assert.Equal(1024, found.Spreads["value"].MonteCarlo.Failed);
        Assert.Equal(1024, found.Draws("value").Count(double.IsNaN));
        Assert.Contains(found.Warnings, warning => warning.Contains("Too fast.", StringComparison.Ordinal));
    }
}
