namespace Sojourn.Core.Ctbns

open Sojourn.Core
open Sojourn.Core.Expressions

/// One term of a performance function, over a few nodes.
[<NoEquality; NoComparison>]
type internal Piece =
    {
        Term: Term
        Nodes: int[]
        Sizes: int[]
        /// Its step for each joint state of the nodes, the last changing fastest. Null if there are too many, and then
        /// the term has no parameters.
        Steps: int[]
    }

/// A network at its parameters' values, with what is asked of it.
[<NoEquality; NoComparison>]
type internal Instance =
    {
        Bound: Bound
        /// The nodes that the question can depend on.
        Kept: int[]
        Down: Piece option
        /// Each a sum of pieces.
        Rewards: (string * Piece[]) list
        Tape: Tape
        Values: float[]
        /// The steps that are zero here, so that their parameters have no derivative.
        Zeros: int[]
        /// Whether other values of the tape leave the same transitions possible.
        Fits: float[] -> bool
    }

[<RequireQualifiedAccess>]
module internal Piece =
    [<Literal>]
    let MostStates = 131_072.0

    let create (tape: TapeWriter) (ctbn: Ctbn) (term: Term) : Piece =
        let nodes, states = Term.support [ term ], Array.zeroCreate<int> ctbn.Nodes.Length
        let isSmall = Checked.combinations ctbn nodes <= MostStates

        let step (combination: int[]) =
            (nodes, combination) ||> Array.iter2 (fun node state -> states[node] <- state)
            Term.record tape states term

        if term.HasParameters && not isSmall then
            Refuse.because (
                Fault.LimitReached(
                    $"one term of a reward has parameters and reads {nodes.Length} nodes",
                    "Write it as a sum of terms over fewer nodes"
                )
            )

        { Term = term
          Nodes = nodes
          Sizes = Array.map (Checked.size ctbn) nodes
          Steps = if isSmall then Amalgamation.tuples ctbn nodes |> Array.map step else null }

    /// Its place in `Steps`.
    let index (piece: Piece) (states: int[]) : int =
        let mutable place = 0

        for i in 0 .. piece.Nodes.Length - 1 do
            place <- place * piece.Sizes[i] + states[piece.Nodes[i]]

        place

    let value (values: float[]) (piece: Piece) (states: int[]) : float =
        if isNull piece.Steps then
            Term.evaluate states piece.Term
        else
            values[piece.Steps[index piece states]]

[<RequireQualifiedAccess>]
module internal Instance =
    /// `withDown` and `rewards` say what is asked, and `others` are further nodes to keep.
    let create
        (given: Map<string, float>)
        (withDown: bool, rewards: string list, others: int[])
        (ctbn: Ctbn)
        : Instance =
        let scope, validator, bound = Binding.at given ctbn
        let piece = Piece.create scope.Tape ctbn
        let down = if withDown then scope.TryLabel "down" |> Option.map piece else None

        let sums =
            [ for name, term in bound.Rewards do
                  if List.contains name rewards then
                      name, Term.summands term |> List.map piece |> Array.ofList ]

        let pieces = Array.concat (Option.toArray down :: List.map snd sums)
        let tape = scope.Tape.Finish()
        let values = Tape.evaluate given tape

        for piece in pieces do
            if
                not (
                    isNull piece.Steps || piece.Steps |> Array.forall (fun step -> System.Double.IsFinite values[step])
                )
            then
                Refuse.because (
                    Fault.Malformed(
                        "a label or a reward is not finite in some state",
                        "Change its expression or the parameters"
                    )
                )

        { Bound = bound
          Kept = Checked.ancestors ctbn (Array.append others (pieces |> Array.collect _.Nodes))
          Down = down
          Rewards = sums
          Tape = tape
          Values = values
          Zeros = validator.Zeros
          Fits = validator.Fits scope.Frozen }

    /// By transition.
    let rates (instance: Instance) : float[] =
        instance.Bound.Steps |> Array.map (Array.get instance.Values)

    /// Each parameter's name, what it belongs to, and its value.
    let parameters (instance: Instance) : (string * string * float)[] =
        instance.Tape.Parameters
        |> Array.map (fun (name, step) ->
            name, defaultArg (instance.Bound.Ctbn.Descriptions.TryFind name) "", instance.Values[step])
