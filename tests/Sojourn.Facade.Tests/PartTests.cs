namespace Sojourn.Facade.Tests;

public class PartTests
{
    private static readonly Network Triangle = Network.Create([new Link("s", "m", 0.9), new Link("m", "t", 0.9), new Link("s", "t", 0.9)]);
    private static readonly AnalysisOptions Sampled = new() { Method = Method.Standard, Samples = 5_000_000 };

    [Fact]
    public void PartsMergeToOneMachinesAnswer()
    {
        var parts = Enumerable.Range(1, 3).Select(number => Part.Parse("a.json", Part.OfAnalysis(Triangle, new(number, 3), Sampled).ToJson())).ToList();
        Assert.Equal(Triangle.Analyze(Sampled).ToJson(), Part.MergeAnalysis(parts).ToJson());
        Assert.Contains("part 1 of 3 is missing", Assert.Throws<SojournException>(() => Part.MergeAnalysis(parts.Skip(1))).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void PartsMergeToOneMachinesSweep()
    {
        Axis[] axes = [new("e1", [0.1, 0.5, 0.9])];
        Assert.Equal(Triangle.Sweep(axes).ToCsv(), Part.MergeSweep([Part.OfSweep(Triangle, new(2, 2), axes), Part.OfSweep(Triangle, new(1, 2), axes)]).ToCsv());
    }

    [Fact]
    public void ACancelledSamplerMayGiveAPartialAnswer()
    {
        using var source = new CancellationTokenSource();
        var answer = Triangle.Analyze(Sampled with { Samples = 1L << 50, AllowPartial = true }, new CancelLater(source), source.Token);
        Assert.True(answer.IsPartial);
        // Five standard errors, which a normal estimate misses once in 1.7 million.
        Assert.Equal(0.972, answer["reliability"].Value, 5 * answer["reliability"].Estimate.Error);
    }

    private sealed class CancelLater(CancellationTokenSource source) : IProgress<AnalysisProgress>
    {
        private int reports;

        public void Report(AnalysisProgress value)
        {
            if (++reports == 30)
            {
                source.Cancel();
            }
        }
    }
}
