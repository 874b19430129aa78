namespace Sojourn.Core.Ctbns

open Sojourn.Core

/// Two copies of a network that move together wherever they can: a node goes to a state in both at the smaller of its two
/// rates. Each copy alone has the law of its own course.
[<Sealed>]
type internal Pair(courses: Course[], states: int[][]) =
    let course = courses[0]
    let ctbn = course.Instance.Bound.Ctbn
    let tree = SumTree ctbn.Nodes.Length
    let widest = ctbn.Nodes |> Array.fold (fun most node -> max most node.States.Length) 0
    let rates = Array.init 2 (fun _ -> Array.zeroCreate<float> widest)

    let mutable apart =
        course.Instance.Kept |> Array.sumBy (fun node -> if states[0][node] = states[1][node] then 0 else 1)

    let either (state: int) = max (rates[0][state]) (rates[1][state])

    /// Fills `rates` for one node, and gives the rate at which it moves in either copy.
    let load (node: int) =
        for copy in 0..1 do
            let row = Course.row course node states[copy]
            Array.fill rates[copy] 0 (Checked.size ctbn node) 0.0

            for move in ctbn.Rows.Offset[row] .. ctbn.Rows.Offset[row + 1] - 1 do
                rates[copy][ctbn.Rows.Target[move]] <- courses[copy].Rates[move]

        let mutable total = 0.0

        for state in 0 .. Checked.size ctbn node - 1 do
            total <- total + either state

        total

    do course.Instance.Kept |> Array.iter (fun node -> tree.Set(node, load node))

    /// The number of nodes whose states differ.
    member _.Apart: int = apart

    /// Makes a transition, and gives the wait before it: infinite if none is possible.
    member _.Step(generator: Generator) : float =
        let wait = generator.Exponential() / tree.Total

        if wait < infinity then
            let node = tree.Draw generator
            let total = load node
            let target = generator.Pick(0, Checked.size ctbn node, total, either)
            let level = generator.Uniform() * either target
            if states[0][node] <> states[1][node] then apart <- apart - 1

            for copy in 0..1 do
                if level < rates[copy][target] then states[copy][node] <- target

            if states[0][node] <> states[1][node] then apart <- apart + 1

            for place in course.From[node] .. course.From[node + 1] - 1 do
                tree.Set(course.Affected[place], load course.Affected[place])

        wait

/// How long a network remembers. Once two coupled copies have met they stay together, so the chance that they are still apart
/// bounds what any earlier state can matter.
[<RequireQualifiedAccess>]
module internal Memory =
    [<Literal>]
    let private Pairs = 64

    [<Literal>]
    let private MostSteps = 20_000_000

    /// One and a half times the longest that some pairs take to meet; `None` if one does not. A copy starts in an initial state,
    /// and the other where a walk leads that takes every possible move equally often, so that rare and slow states are met.
    let window (control: Control) (seed: Seed) (course: Course) : float option =
        let generator, kept = Generator seed, course.Instance.Kept
        let scrambler = Walker(Course.withRates (course.Rates |> Array.map (sign >> float)) course)
        let mutable longest = 0.0
        let mutable steps = 0

        for pair in 1..Pairs do
            Control.report "Finding the window" (float pair / float Pairs) control
            Course.start course generator (fun _ -> -1) ignore scrambler.States |> ignore
            let start = Array.copy scrambler.States
            scrambler.Begin()

            for _ in 0 .. int (generator.Uniform() * 8.0 * float kept.Length) do
                scrambler.Step(generator, infinity) |> ignore

            let both = Pair([| course; course |], [| start; Array.copy scrambler.States |])
            let mutable time = 0.0

            while both.Apart > 0 && time < infinity && longest < infinity do
                steps <- steps + 1
                if steps % 65536 = 0 then Control.check control
                time <- if steps > MostSteps then infinity else time + both.Step generator

            longest <- max longest time

        // A network that cannot move has no time scale.
        if longest = infinity then None
        elif longest = 0.0 then Some 1.0
        else Some(1.5 * longest)
