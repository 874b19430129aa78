/// Chooses the regeneration state, called home here: the state whose visits cut a path into independent cycles.
module internal Sojourn.Core.RareEvents.Regeneration

open System.Collections.Generic
open Sojourn.Core
open Sojourn.Core.StateSpaces

/// The trial path ends after so many transitions, or when it has looked at so many.
[<Literal>]
let private MostSteps = 20_000

[<Literal>]
let private MostMoves = 1_000_000

/// A state counts once the path has come back to it so often, and the path ends early at the larger count.
[<Literal>]
let private FewestReturns = 8

[<Literal>]
let private EnoughReturns = 100

/// The exit rate of a state, and a state that it moves to; the same one if there is none.
let private step (model: OpenModel, moves: Moves) (generator: Generator) (state: uint64[]) : float * uint64[] =
    let changing = OpenModel.expand state moves model
    let rates = changing |> Array.map (fun move -> model.Tape.Value moves.Rates[move])
    let exit = Array.sum rates

    exit,
    (if exit > 0.0 then
         moves.Target changing[generator.Pick(0, rates.Length, exit, Array.get rates)]
     else
         state)

/// The state that is up in which a trial path spends the most time, among those that it keeps coming back to. The start is preferred
/// unless it is much rarer, as it saves a lead-in.
let tryFind (control: Control) (model: OpenModel) : uint64[] option =
    let layout, generator, isDown = model.Dynamics.Layout, Generator Seed.standard, OpenModel.downTest model
    let index, moves, number = StateIndex layout, Moves layout.Words, [| 0 |]
    let returns, times = List<int>(), List<float>()
    let mutable state = OpenModel.likeliestStart model
    let mutable steps = 0
    let mutable work = 0

    while steps < MostSteps && work < MostMoves do
        if steps % 256 = 0 then Control.check control
        index.Number(state, 1, number)
        let (exit, next), here = step (model, moves) generator state, number[0]

        if here = returns.Count then
            returns.Add 0
            times.Add 0.0
        else
            returns[here] <- returns[here] + 1
            times[here] <- times[here] + 1.0 / exit

        work <- work + moves.Count

        steps <-
            if exit = 0.0 || returns[here] >= EnoughReturns && steps > 500 then
                MostSteps
            else
                steps + 1

        state <- next

    let packed (number: int) =
        Array.sub index.States (number * layout.Words) layout.Words

    Seq.init returns.Count id
    |> Seq.filter (fun number -> returns[number] >= FewestReturns)
    |> Seq.sortByDescending (fun number -> times[number] * (if number = 0 then 4.0 else 1.0))
    |> Seq.map packed
    |> Seq.tryFind (isDown >> not)

/// Whether nearly all of some trial paths get home in the first tenth of a mission. If not, the start is the better home for it.
let isSoonReached (control: Control) (horizon: float) (home: uint64[]) (model: OpenModel) : bool =
    let generator, moves, isDown = Generator Seed.standard, Moves home.Length, OpenModel.downTest model

    let rec arrives (time: float, work: int) (state: uint64[]) =
        Control.check control

        if time > horizon / 10.0 || work > MostMoves / 32 || isDown state then
            false
        elif state = home then
            true
        else
            let exit, next = step (model, moves) generator state
            arrives (time + generator.Exponential() / exit, work + 1 + moves.Count) next

    (List.init 32 (fun _ -> arrives (0.0, 0) (OpenModel.likeliestStart model)) |> List.filter id).Length
    >= 28
