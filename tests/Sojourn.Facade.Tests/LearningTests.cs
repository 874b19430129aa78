namespace Sojourn.Facade.Tests;

public class LearningTests
{
    // Up for 2 and then 4, down for 1, and up for an unfinished 2.
    private static readonly EventLog Small = EventLog.Create(
        ["state"], [("a", 0, ["up"]), ("a", 2, ["down"]), ("a", 3, ["up"]), ("a", 5, ["up"]), ("b", 0, ["up"]), ("b", 4, ["down"])]);

    [Fact]
    public void AChainHasItsCountsOverItsTimes()
    {
        var learned = Small.LearnChain();
        Assert.Equal(4, learned.Model.Analyze(new() { Measures = ["mttf"] })["mttf"].Value, 10);
        Assert.Equal((2 * Math.Log(0.25)) - 3, learned.Model.LogLikelihood(Small).LogLikelihood, 10);
        Assert.True(learned.Model.Minimise().IsEquivalentTo(learned.Model));
        Assert.Empty(learned.Model.Differences(learned));
    }

    [Fact]
    public void ACtbnTakesAnAddedRate()
    {
        var learned = Small.LearnCtbn(new() { Added = [("state", "down", "up", 10)] });
        Assert.Equal(0.1, learned.Model.Analyze()["mdt"].Value, 10);
    }
}
