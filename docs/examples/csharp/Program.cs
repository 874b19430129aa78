Directory.SetCurrentDirectory(AppContext.BaseDirectory);
Examples.Networks.Run();
Examples.Markov.Run();
Examples.Ctbns.Run();
Examples.FaultTrees.Run();
Examples.Uncertainties.Run();
Examples.Logs.Run();
Examples.Metamodels.Run();
