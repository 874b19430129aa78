using Sojourn;

namespace Examples;

internal static class Ctbns
{
    public static void Run()
    {
        var (fail, fix) = (new Parameter("fail", 0.05), new Parameter("fix", 1));

        // Two pumps that share a load, and so form a cycle.
        CtbnNode Pump(string name, string other) =>
            new CtbnNode(name, "ok", "failed")
                .RatesWhen([(other, "failed")], ("ok", "failed", 3 * fail), ("failed", "ok", fix / 2))
                .Rates(("ok", "failed", fail), ("failed", "ok", fix));

        var station = Ctbn.Create(new()
        {
            Nodes = { Pump("A", "B"), Pump("B", "A") },
            Labels = { ["down"] = "A=failed & B=failed" },
        });

        Console.WriteLine(station.SteadyState(new() { Method = CtbnMethod.Sampling }).Mtbf);

        // For networks that are too large to solve whole, and whose failures are rare.
        Console.WriteLine(station.SteadyState(new() { Method = CtbnMethod.Rare, Precision = 0.005 }).Unavailability);
        Console.WriteLine(station.SteadyState(new() { Method = CtbnMethod.Bounds }).Unavailability);

        Console.WriteLine(station.Posterior("A", 9, [new Observation("B", "failed").At(10)]).Value.States["failed"].Value);

        var effects = station.Perturb([[new IntensityChange("A", "ok", "failed", By: 0.02)]]);
        Console.WriteLine($"MTBF {effects.Each[0][1].Before.Value} becomes {effects.Each[0][1].After?.Value}");
        Console.WriteLine(station.Sample(PathLength.Time(10_000)).Isolate("A").Rows[0][1]);
    }
}
