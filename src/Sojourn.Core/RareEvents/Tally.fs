namespace Sojourn.Core.RareEvents

open Sojourn.Core

/// How evenly the paths share in the sum of one rare quantity, in units of about its mean.
[<Struct>]
type internal Evenness = { Hits: float; Sum: float; Squares: float; Largest: float }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Evenness =
    let none: Evenness = { Hits = 0.0; Sum = 0.0; Squares = 0.0; Largest = 0.0 }

    let join (first: Evenness) (second: Evenness) : Evenness =
        { Hits = first.Hits + second.Hits
          Sum = first.Sum + second.Sum
          Squares = first.Squares + second.Squares
          Largest = max first.Largest second.Largest }

    let add (size: float) (earlier: Evenness) : Evenness =
        if size > 0.0 then
            join earlier { Hits = 1.0; Sum = size; Squares = size * size; Largest = size }
        else
            earlier

    /// The number of equal contributions that would be as good (Kish's effective sample size).
    let effective (evenness: Evenness) : float =
        if evenness.Squares > 0.0 then evenness.Sum * evenness.Sum / evenness.Squares else 0.0

/// What some samples have shown. A batch of samples is one observation in the sums of each ratio.
[<NoEquality; NoComparison>]
type internal Tally = { Samples: int64; Ratios: float[][]; Evenness: Evenness[] }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Tally =
    let create (ratios: int, quantities: int) (parameters: int) (samples: int64) : Tally =
        { Samples = samples
          Ratios = Array.init ratios (fun _ -> Moments.create parameters)
          Evenness = Array.create quantities Evenness.none }

    let join (first: Tally) (second: Tally) : Tally =
        { Samples = first.Samples + second.Samples
          Ratios = Array.map2 Moments.join first.Ratios second.Ratios
          Evenness = Array.map2 Evenness.join first.Evenness second.Evenness }

    let pack (tally: Tally) : int64[][] =
        [| [| tally.Samples |]
           Sharing.words (
               tally.Evenness |> Array.collect (fun each -> [| each.Hits; each.Sum; each.Squares; each.Largest |])
           )
           yield! Array.map Sharing.words tally.Ratios |]

    let unpack (words: int64[][]) : Tally =
        { Samples = words[0][0]
          Ratios = Array.map Sharing.numbers words[2..]
          Evenness =
            [| for each in Array.chunkBySize 4 (Sharing.numbers words[1]) ->
                   { Hits = each[0]; Sum = each[1]; Squares = each[2]; Largest = each[3] } |] }

/// Something that is estimated as a ratio of two means.
[<NoEquality; NoComparison>]
type internal Ratio =
    {
        Formula: MeasureFormula
        /// The ratio is tallied in this unit, so that its squares do not underflow.
        Unit: float
        /// The rare quantities that it rests on.
        Needs: int list
    }

/// One way of sampling, for some measures.
[<NoEquality; NoComparison>]
type internal Estimator =
    {
        Ratios: Ratio[]
        Quantities: int
        /// For one thread: adds a batch of so many samples to a tally, with derivatives by so many parameters.
        NewBatches: PathWalker -> int -> Generator -> int -> Tally -> unit
    }
