using System.Reflection;
using System.Runtime.CompilerServices;
using PublicApiGenerator;

namespace Sojourn.Facade.Tests;

public class SurfaceTests
{
    private const BindingFlags Declared =
        BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;

    [Fact]
    public void NoSignatureMentionsAnFSharpType() => Assert.Empty(Leaks(typeof(Model).Assembly));

    [Fact]
    public void TheSearchFindsThemInAnFSharpAssembly() => Assert.NotEmpty(Leaks(typeof(Formats.ReadOptions).Assembly));

    [Fact]
    public void EveryFieldOfARequestHasAnOption()
    {
        var lacking = from request in typeof(Core.Request).Assembly.GetExportedTypes()
                      where request.Name.EndsWith("Request", StringComparison.Ordinal)
                      let options = Exported.Single(type => type.Name == (request.Name == "Request" ? "Analysis" : request.Name[..^"Request".Length]) + "Options")
                      from field in request.GetProperties()
                      where options.GetProperty(field.Name) is null
                      select field.Name;
        Assert.Equal(["Effort"], lacking);
    }

    [Fact]
    public void TheApiIsTheApprovedOne()
    {
        var surface = typeof(Model).Assembly.GeneratePublicApi(new() { IncludeAssemblyAttributes = false, TreatRecordsAsClasses = false }).ReplaceLineEndings("\n") + "\n";
        var path = Path.Combine(Here(), "..", "Fixtures", "api", "Sojourn");
        if (!File.Exists(path + ".txt") || File.ReadAllText(path + ".txt") != surface)
        {
            File.WriteAllText(path + ".received.txt", surface);
            Assert.Fail("The API differs from Sojourn.txt. If Sojourn.received.txt only adds to it, move that over it.");
        }
    }

    [Fact]
    public void WhateverCanBeCancelledEndsInProgressAndAToken()
    {
        var lists = from type in Exported
                    from method in type.GetMethods()
                    let given = method.GetParameters().Select(parameter => parameter.ParameterType).ToArray()
                    where given.Contains(typeof(CancellationToken))
                    select given;
        Assert.NotEmpty(lists);
        Assert.All(lists, given => Assert.Equal([typeof(IProgress<AnalysisProgress>), typeof(CancellationToken)], given[^2..]));
    }

    [Fact]
    public void OnlyDefinitionsCanBeChanged()
    {
        static bool IsOpen(Type type) => type.IsArray || type.Name is "IList`1" or "IDictionary`2" or "List`1" or "Dictionary`2";
        static bool IsSettable(PropertyInfo property) =>
            property.GetSetMethod() is { } set && !set.ReturnParameter.GetRequiredCustomModifiers().Contains(typeof(IsExternalInit));
        var open = from type in Exported.Where(type => !type.IsSubclassOf(typeof(Exception)))
                   where type.GetProperties().Any(property => IsOpen(property.PropertyType) || IsSettable(property))
                   orderby type.Name
                   select type.Name;
        Assert.Equal(["ChainDefinition", "CtbnDefinition", "FaultTreeDefinition", "PetriDefinition", "UncertaintyDefinition"], open);
    }

    [Fact]
    public void EveryEnumHasTheCasesOfItsUnion()
    {
        foreach (var type in Exported.Where(type => type.IsEnum && type != typeof(FaultKind)))
        {
            var union = typeof(Core.Request).Assembly.GetType($"Sojourn.Core.{type.Name}") ?? typeof(Formats.Part).Assembly.GetType($"Sojourn.Formats.{type.Name}", true)!;
            Assert.Equal(union.GetNestedType("Tags")!.GetFields().Select(field => field.Name), Enum.GetNames(type));
        }
    }

    private static Type[] Exported => typeof(Model).Assembly.GetExportedTypes();

    private static string Here([CallerFilePath] string path = "") => Path.GetDirectoryName(path)!;

    private static IEnumerable<string> Leaks(Assembly assembly) =>
        from type in assembly.GetExportedTypes()
        from used in Mentioned(type).SelectMany(Within)
        where used.Assembly.GetName().Name is "FSharp.Core" or "Sojourn.Core" or "Sojourn.Formats"
        select $"{type}: {used}";

    private static IEnumerable<Type> Mentioned(Type type)
    {
        var methods = type.GetMembers(Declared).OfType<MethodBase>().Where(method => method.IsPublic || method.IsFamily).ToList();
        return
        [
            .. methods.SelectMany(method => method.GetParameters()).Select(parameter => parameter.ParameterType),
            .. methods.OfType<MethodInfo>().Select(method => method.ReturnType),
            .. type.GetFields().Select(field => field.FieldType),
            .. type.GetInterfaces(),
            type.BaseType ?? typeof(object),
        ];
    }

    private static IEnumerable<Type> Within(Type type) =>
        type.HasElementType ? Within(type.GetElementType()!) : [type, .. type.GenericTypeArguments.SelectMany(Within)];
}
