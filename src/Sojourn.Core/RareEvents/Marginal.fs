namespace Sojourn.Core.RareEvents

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.Numerics
open Sojourn.Core.StateSpaces

/// A change of one variable, and roughly how likely the new value is to be found soon after the old one.
[<Struct>]
type internal Hop = { From: int; To: int; Chance: float }

/// An entry that the parents often choose, as a load that comes and goes does, with the rates at which that begins and ends.
[<Struct>]
type internal Spell = { Entry: int; Begins: float; Ends: float }

/// A rough picture of how one variable strays from home, for a guide. Values are counted from `Lowest`.
[<NoEquality; NoComparison>]
type internal Marginal =
    {
        Lowest: int
        Count: int
        /// Picks an entry by the other variables.
        Context: LocalRates
        /// By entry.
        Hops: Hop[][]
        /// The entry at home, and the others that are common.
        Usual: int
        Spells: Spell[]
        /// The least rate at which it leaves a value other than the one at home.
        Pace: float
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Marginal =
    /// A value that can be left only with the help of other variables is taken to get it for this share of the time.
    [<Literal>]
    let private Helped = 0.01

    /// By entry and value.
    let private exitsOf (model: OpenModel) (variable: int) (rates: LocalRates) : float[][] =
        [| for entry in rates.Entries do
               let sums = Array.zeroCreate<float>(model.Dynamics.Layout.Fields[variable].High + 1)

               for struct (from, _, step) in entry do
                   sums[from] <- sums[from] + model.Tape.Value step

               sums |]

    /// By value, the rate at which it is left while the other variables are home.
    let private usualExits (home: int[]) (rates: LocalRates) (exits: float[][]) : float[] =
        exits[LocalRates.choose rates.Branches rates.Root home]
        |> Array.mapi (fun value exit ->
            if exit > 0.0 then
                exit
            else
                Helped * (exits |> Array.fold (fun most sums -> max most sums[value]) 0.0))

    /// By entry, the least rate at which a state of the parents that chooses it ends, as they go home.
    let private endings (home: int[], usual: float[][]) (rates: LocalRates) : float[] =
        let found, seen, pending =
            Array.create rates.Entries.Length infinity, HashSet<int>(), PriorityQueue<int, float>()

        pending.Enqueue(rates.Root, 0.0)

        while pending.Count > 0 do
            let _, at, rate = pending.TryDequeue()

            if at < 0 then
                found[~~~at] <- min found[~~~at] rate
            elif seen.Add at then
                let parent = rates.Branches[at]

                for value, exit in Array.indexed usual[parent] do
                    pending.Enqueue(rates.Branches[at + 1 + value], rate + (if value = home[parent] then 0.0 else exit))

        found

    /// An entry is common if the parents choose it for this share of the time.
    [<Literal>]
    let private Common = 0.02

    /// By value, the time spent in it for each unit of time at home, counting only direct transitions from there.
    let private odds (model: OpenModel) (home: int[]) (variable: int) (rates: LocalRates) (usual: float[]) : float[] =
        let found = Array.init usual.Length (fun value -> if value = home[variable] then 1.0 else 0.0)

        for struct (from, target, step) in rates.Entries[LocalRates.choose rates.Branches rates.Root home] do
            if from = home[variable] && usual[target] > 0.0 then
                found[target] <- min 1.0 (model.Tape.Value step / usual[target])

        found

    let private spells (odds: float[][], ends: float[]) (usual: int) (rates: LocalRates) : Spell[] =
        let best = Dictionary<int, float>()

        let rec visit (at: int) (share: float) =
            if share >= Common && share > best.GetValueOrDefault at then
                best[at] <- share

                if at >= 0 then
                    odds[rates.Branches[at]]
                    |> Array.iteri (fun value own -> visit rates.Branches[at + 1 + value] (share * own))

        visit rates.Root 1.0

        [| for entry in 0 .. ends.Length - 1 do
               if entry <> usual && best.ContainsKey(~~~entry) then
                   { Entry = entry; Begins = best[~~~entry] * ends[entry]; Ends = ends[entry] } |]

    /// A hop's chance is its rate times the mean stay in the new value. Where an entry slows the return, the stay is longer by as long as
    /// the entry lasts. No stay lasts longer than about 1 / `discount`.
    let private ofRates
        (model: OpenModel)
        (home: int[], discount: float)
        (usual: float[][], odds: float[][])
        (variable: int)
        (rates: LocalRates, exits: float[][])
        : Marginal =
        let count, atHome, ends =
            usual[variable].Length, LocalRates.choose rates.Branches rates.Root home, endings (home, usual) rates

        let hop (entry: int) (struct (from: int, target: int, step: int)) =
            let exit =
                if entry = atHome then
                    usual[variable][target]
                else
                    min usual[variable].[target] (exits[entry][target] + ends[entry])

            { From = from; To = target; Chance = min 1.0 (model.Tape.Value step / (exit + discount)) }

        { Lowest = 0
          Count = count
          Context = rates
          Usual = atHome
          Spells = spells (odds, ends) atHome rates
          Pace = discount + (usual[variable] |> Array.removeAt home[variable] |> Array.fold min infinity)
          // The others may go home first.
          Hops =
            rates.Entries
            |> Array.mapi (fun entry own -> Array.append own rates.Entries[atHome] |> Array.map (hop entry)) }

    /// The search follows a variable this far from home, and looks at this many transitions in all.
    [<Literal>]
    let private Furthest = 128

    [<Literal>]
    let private MostMoves = 4_000_000

    /// Without a description of the variables: a best-first search that goes on from a state only if it shows some variable with a
    /// new value (iterated width 1; Lipovetzky and Geffner, 2012). By variable, each value with the one before it and its chance.
    let private search (control: Control) (model: OpenModel) (home: uint64[], discount: float) : List<Hop>[] =
        let layout = model.Dynamics.Layout
        let moves, atHome = Moves layout.Words, Layout.unpack home 0 layout
        let shares = Array.init atHome.Length (fun _ -> Dictionary<int, float>())
        let hops, pending = Array.init atHome.Length (fun _ -> List<Hop>()), PriorityQueue<uint64[] * int[], float>()
        let mutable work = 0
        pending.Enqueue((home, atHome), -1.0)

        let isNew (variable: int) (value: int) =
            abs (value - atHome[variable]) <= Furthest && not (shares[variable].ContainsKey value)

        let news (words: uint64[]) (at: int) =
            [ for variable in 0 .. atHome.Length - 1 do
                  if isNew variable (Layout.read layout.Fields[variable] words at) then
                      variable ]

        while pending.Count > 0 && work < MostMoves do
            let _, (state, before), priority = pending.TryDequeue()
            let found, values = news state 0, Layout.unpack state 0 layout

            if not found.IsEmpty then
                Control.check control
                let changing = OpenModel.expand state moves model

                let exit =
                    1e-300 + discount + (changing |> Array.sumBy (fun move -> model.Tape.Value moves.Rates[move]))

                work <- work + changing.Length * (1 + atHome.Length / 16)

                for variable in found do
                    shares[variable][values[variable]] <- -priority / exit

                    if before[variable] <> values[variable] && shares[variable].ContainsKey before[variable] then
                        let chance = min 1.0 (-priority / exit / shares[variable][before[variable]])
                        hops[variable].Add { From = before[variable]; To = values[variable]; Chance = chance }
                        hops[variable].Add { From = values[variable]; To = before[variable]; Chance = 1.0 }

                for move in changing do
                    let next = priority * model.Tape.Value moves.Rates[move] / exit

                    if next < -1e-250 && not (news moves.Targets (move * layout.Words)).IsEmpty then
                        pending.Enqueue((moves.Target move, values), next)

        hops

    let private ofHops (atHome: int) (hops: List<Hop>) : Marginal =
        let values = atHome :: [ for hop in hops -> hop.To ]
        let lowest = List.min values

        { Lowest = lowest
          Count = List.max values - lowest + 1
          Context = LocalRates.still
          Usual = 0
          Spells = [||]
          Pace = 0.0
          Hops = [| [| for hop in hops -> { hop with From = hop.From - lowest; To = hop.To - lowest } |] |] }

    /// One for each variable.
    let all (control: Control) (home: uint64[], discount: float) (model: OpenModel) : Marginal[] =
        let atHome = Layout.unpack home 0 model.Dynamics.Layout

        match model.Dynamics.Local.Value with
        | Some local ->
            let exits = Array.mapi (exitsOf model) local
            let usual = Array.map2 (usualExits atHome) local exits
            let shares = Array.mapi2 (odds model atHome) local usual
            Array.zip local exits |> Array.mapi (ofRates model (atHome, discount) (usual, shares))
        | None -> search control model (home, discount) |> Array.map2 ofHops atHome

    /// Raises each value's chance to that of its likeliest hops to another.
    let private relax (hops: Hop[]) (chances: float[]) : float[] =
        let mutable hasChanged = true

        while hasChanged do
            hasChanged <- false

            for hop in Seq.append hops (Array.rev hops) do
                if hop.Chance * chances[hop.To] > chances[hop.From] then
                    chances[hop.From] <- hop.Chance * chances[hop.To]
                    hasChanged <- true

        chances

    /// Averages the chances over the entries that come and go faster than the variable changes. A guide that took each as lasting would
    /// favour one of them at every turn, and the weights would multiply up.
    let private averaged (marginal: Marginal) (tables: float[][]) : float[][] =
        let pace, usual, blended = marginal.Pace, tables[marginal.Usual], Array.copy tables
        let weight (spell: Spell) = spell.Begins / (pace + spell.Ends)

        if marginal.Spells.Length > 0 && pace < infinity then
            let total = 1.0 + Array.sumBy weight marginal.Spells

            blended[marginal.Usual] <-
                usual
                |> Array.mapi (fun value chance ->
                    (chance + (marginal.Spells |> Array.sumBy (fun spell -> weight spell * tables[spell.Entry][value])))
                    / total)

            for spell in marginal.Spells do
                blended[spell.Entry] <-
                    (tables[spell.Entry], blended[marginal.Usual])
                    ||> Array.map2 (fun own after -> (pace * own + spell.Ends * after) / (pace + spell.Ends))

        blended

    /// By entry and value, the chance of the likeliest way to a wanted value. Where no one entry has a way, the earlier hops may be
    /// those of any entry, at a tenth of their chance.
    let toward (isWanted: bool[]) (marginal: Marginal) : float[][] =
        let direct =
            marginal.Hops
            |> Array.map (fun hops -> isWanted |> Array.map (fun wanted -> if wanted then 1.0 else 0.0) |> relax hops)

        let isStuck =
            Array.init marginal.Count (fun value -> direct |> Array.forall (fun chances -> chances[value] = 0.0))

        if Array.contains true isStuck && direct.Length > 1 then
            let anyHops = Array.concat marginal.Hops |> Array.distinct

            [| for chances in direct ->
                   let mixed =
                       (isWanted, chances)
                       ||> Array.map2 (fun wanted chance -> if wanted then 0.0 else 0.1 * chance)
                       |> relax anyHops

                   chances |> Array.mapi (fun value chance -> if isStuck[value] then mixed[value] else chance) |]
        else
            direct
        |> averaged marginal
