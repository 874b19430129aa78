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

    /// The time for two copies to meet: infinite if they are stuck apart, and NaN if the steps run out.
    let private meeting
        (control: Control)
        (generator: Generator)
        (steps: int ref)
        (course: Course)
        (copies: int[][])
        : float =
        let both = Pair([| course; course |], Array.map Array.copy copies)
        let mutable time = 0.0

        while both.Apart > 0 && time < infinity do
            steps.Value <- steps.Value - 1
            if steps.Value % 65536 = 0 then Control.check control
            time <- if steps.Value < 0 then nan else time + both.Step generator

        time

    /// One and a half times the longest that some pairs take to meet. One copy starts in an initial state. So that rare and slow
    /// states are met, the other starts where a walk leads that takes all moves equally often, or else with each node in each of
    /// its states in turn. The network may never be in such a state, so a pair of that kind which does not meet is passed over.
    let window (control: Control) (seed: Seed) (course: Course) : float =
        let generator, kept, ctbn = Generator seed, course.Instance.Kept, course.Instance.Bound.Ctbn
        let scrambler = Walker(Course.withRates (course.Rates |> Array.map (sign >> float)) course)
        let walked, placed = ref MostSteps, ref MostSteps
        let turns = Array.init ctbn.Nodes.Length (fun _ -> int (generator.Bits() >>> 40))
        let widest = kept |> Array.fold (fun most node -> max most (Checked.size ctbn node)) 0

        let start () =
            Course.start course generator (fun _ -> -1) ignore scrambler.States |> ignore
            Array.copy scrambler.States

        let afterWalk (pair: int) =
            Control.report "Finding the window" (float pair / float Pairs) control
            let first = start ()
            scrambler.Begin()

            for _ in 0 .. int (generator.Uniform() * 4.0 * float (Array.sumBy (Checked.size ctbn) kept)) do
                scrambler.Step(generator, infinity) |> ignore

            meeting control generator walked course [| first; scrambler.States |]

        let inTurn (pair: int) =
            let first = start ()
            let second = Array.copy first

            for node in kept do
                let states = Checked.reachable ctbn (Array.get course.Rates) node [ first[node] ]
                second[node] <- states[(pair + turns[node]) % states.Length]

                if (pair + 1) % widest = 0 then
                    turns[node] <- int (generator.Bits() >>> 40)

            meeting control generator placed course [| first; second |]

        let times, remedy =
            Array.init Pairs afterWalk,
            "Use another method, or give with --window a time in which the network forgets its state"

        if Array.contains infinity times then
            Refuse.because (
                Fault.Unsupported(
                    "the long run depends on the network's first moves, so it cannot be sampled",
                    "Use --method exact"
                )
            )
        elif Array.exists System.Double.IsNaN times then
            Fault.LimitReached(
                $"two copies of the network did not meet in {Numeral.count (int64 MostSteps)} transitions, so it is too stiff to sample, or its long run depends on its first moves",
                remedy
            )
            |> Refuse.because

        match
            Array.init (max Pairs (min 4096 (4 * widest))) inTurn
            |> Array.filter System.Double.IsFinite
            |> Array.append times
            |> Array.max
        with
        // A network that cannot move has no time scale.
        | 0.0 -> 1.0
        | longest -> 1.5 * longest
