/// The states of its parents that make a variable much likelier to stray. An outlook that takes the variables as independent cannot see
/// that one such cause strains many of them at once, so it adds a term for each.
module internal Sojourn.Core.RareEvents.Causes

open System.Collections.Generic
open Sojourn.Core.StateSpaces

/// Variables, each with a value other than the one at home, in ascending order.
type Cause = (int * int) list

/// An entry counts if it makes straying so many times likelier.
[<Literal>]
let private Strain = 4.0

/// Of one variable, the shortest first.
[<Literal>]
let private MostCauses = 512

/// The least changes from home that choose an entry under which a wanted value is much likelier. `tables` are by entry and value.
let ofVariable (home: int[], marginals: Marginal[]) (variable: int) (tables: float[][]) : Cause list =
    let context, known = marginals[variable].Context, Dictionary<int, (int * Cause) list>()
    let usual = tables[LocalRates.choose context.Branches context.Root home][home[variable]]

    let rec from (at: int) : (int * Cause) list =
        if at < 0 then
            [ if tables[~~~at][home[variable]] > Strain * usual then ~~~at, [] ]
        else
            if not (known.ContainsKey at) then
                let parent = context.Branches[at]
                let unchanged = from context.Branches[at + 1 + home[parent]]
                let isNeedless = HashSet unchanged

                known[at] <-
                    [ yield! unchanged
                      for value in 0 .. marginals[parent].Count - 1 do
                          for entry, rest as way in from context.Branches[at + 1 + value] do
                              if not (isNeedless.Contains way) then entry, (parent, value) :: rest ]
                    |> List.sortBy (snd >> List.length)
                    |> List.truncate MostCauses

            known[at]

    from context.Root |> List.map (snd >> List.sort)
