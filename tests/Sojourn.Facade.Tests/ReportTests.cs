namespace Sojourn.Facade.Tests;

public class ReportTests
{
    [Fact]
    public void AReportOpensWithTheAnswer()
    {
        var tree = Model.Parse("a.dft", "toplevel A; A lambda=0.25;");
        var report = Report.Of(tree.Analyze(), tree).WithTitle("<b>");
        Assert.Equal("The mttf is 4. The mttf responds most to A.lambda.", report.Headline);
        Assert.Contains("<h1>&lt;b&gt;</h1>", report.ToHtml(), StringComparison.Ordinal);
        Assert.StartsWith("<svg", Report.Chart(tree.Analyze()), StringComparison.Ordinal);
    }
}
