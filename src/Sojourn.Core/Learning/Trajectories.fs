namespace Sojourn.Core

/// How a log's columns become variables with a few states each. Start from `Variables.defaults` and change fields with `with`.
type VariableRequest =
    {
        /// The variables to use; empty for all.
        Variables: string list
        /// Values that hold from time 0 until a case first gives one.
        Initial: (string * string) list
        /// The time until which each case's last values hold; `None` to end at its last row.
        Horizon: float option
        /// A column of more than twelve different numbers is cut into this many bins.
        Bins: int
        Binning: Binning
        /// Variables to cut at given values instead.
        Cuts: (string * float list) list
    }

[<RequireQualifiedAccess>]
module Variables =
    let defaults: VariableRequest =
        { Variables = []
          Initial = []
          Horizon = None
          Bins = 3
          Binning = Binning.EqualFrequency
          Cuts = [] }

namespace Sojourn.Core.Learning

open System
open Sojourn.Core

/// A variable's state in every segment.
[<NoEquality; NoComparison>]
type internal Track = { Name: string; States: string[]; Codes: byte[]; Cuts: float[] }

/// A log of variables as segments of time in which none changes. Case c has the segments `Starts[c]` to `Starts[c + 1] - 1`.
[<NoEquality; NoComparison>]
type internal Trajectories =
    { Starts: int[]
      Begins: float[]
      Lengths: float[]
      Tracks: Track[]
      Notes: string list
      Warnings: string list }

[<RequireQualifiedAccess>]
module internal Trajectories =
    /// Each variable's name and texts, and the number of its text in a row; -1 where the row gives none.
    let private sources (log: EventLog) : (string * string[] * (int -> int))[] =
        match EventLog.column "variable" log, EventLog.column "value" log with
        | Some names, Some values ->
            names.Texts
            |> Array.mapi (fun own name ->
                name, values.Texts, (fun row -> if names.Codes[row] = own then values.Codes[row] else -1))
        | _ -> log.Columns |> Array.map (fun own -> own.Name, own.Texts, Array.get own.Codes)

    /// The rows that open each segment, where a case has one for each of its times; and the cases' first segments.
    let private segments (hasOpening: bool) (log: EventLog) (isLong: bool) : int[] * int[] =
        let rows, starts = ResizeArray<int>(), ResizeArray [ 0 ]

        for case in 0 .. log.Cases - 1 do
            let first, stop = log.Starts[case], log.Starts[case + 1]
            if hasOpening && log.Times[first] > 0.0 then rows.Add(~~~first)

            // The last row at a time says what holds after it. In the long form, rows at one time are one change.
            for row in first .. stop - 1 do
                if row + 1 = stop || log.Times[row + 1] > log.Times[row] || (not isLong && row > first) then
                    rows.Add row

            starts.Add rows.Count

        rows.ToArray(), starts.ToArray()

    /// A variable's text in each segment.
    let private held
        (request: VariableRequest)
        (log: EventLog)
        (rows: int[], starts: int[])
        (name: string, texts: string[], source: int -> int)
        : string[] * int[] =
        let initial = request.Initial |> List.tryFind (fst >> (=) name) |> Option.map snd
        let all, found = Array.append texts (Option.toArray initial), Array.zeroCreate<int> rows.Length

        for case in 0 .. log.Cases - 1 do
            let mutable current = if initial.IsSome then Array.IndexOf(all, initial.Value) else -1
            let mutable row = log.Starts[case]

            for segment in starts[case] .. starts[case + 1] - 1 do
                while row <= rows[segment] do
                    if source row >= 0 then current <- source row
                    row <- row + 1

                if current < 0 then
                    Refuse.because (
                        Fault.Malformed(
                            $"the case {log.Names[case]} has no first value for {name}",
                            $"Give one with --initial {name}=VALUE, or leave it out with --variables"
                        )
                    )

                found[segment] <- current

        all, found

    let private track
        (request: VariableRequest)
        (lengths: float[])
        (name: string)
        (texts: string[], codes: int[])
        : Track option =
        let weights, isUsed = Array.zeroCreate<float> texts.Length, Array.zeroCreate<bool> texts.Length

        for segment in 0 .. codes.Length - 1 do
            weights[codes[segment]] <- weights[codes[segment]] + lengths[segment]
            isUsed[codes[segment]] <- true

        let used = Array.init texts.Length id |> Array.filter (Array.get isUsed)

        let numbers, given =
            used |> Array.choose (fun own -> Numeral.tryParse (texts[own].Replace(',', '.'))),
            request.Cuts |> List.tryFind (fst >> (=) name)

        let isNumeric, states = numbers.Length = used.Length, Array.zeroCreate<byte> texts.Length

        if not isNumeric && (given.IsSome || (numbers.Length > 12 && 2 * numbers.Length > used.Length)) then
            let odd = used |> Array.find (fun own -> (Numeral.tryParse (texts[own].Replace(',', '.'))).IsNone)

            Refuse.because (
                Fault.BadValue(
                    $"a value of {name}",
                    texts[odd],
                    "a number, or an empty cell where the last value holds"
                )
            )

        let made (names: string[]) (cuts: float[]) =
            Some
                { Name = Learned.safe name
                  States = names
                  Codes = Array.map (Array.get states) codes
                  Cuts = cuts }

        if given.IsSome || (isNumeric && (Array.distinct numbers).Length > 12) then
            let cuts = given |> Option.fold (fun _ (_, own) -> Array.ofList (List.sort (List.distinct own))) [||]

            let cuts =
                if given.IsSome then
                    cuts
                else
                    Cuts.find request.Binning request.Bins numbers (Array.map (Array.get weights) used)

            (used, numbers) ||> Array.iter2 (fun own number -> states[own] <- byte (Cuts.binOf cuts number))
            made (Array.init (cuts.Length + 1) (fun bin -> $"bin{bin + 1}")) cuts
        elif used.Length > 64 && not isNumeric then
            None
        else
            let keys =
                if isNumeric then
                    numbers |> Array.map (fun number -> number, Numeral.exact number)
                else
                    used |> Array.map (fun own -> 0.0, texts[own])

            let sorted = Array.sort (Array.distinct keys)
            (used, keys) ||> Array.iter2 (fun own key -> states[own] <- byte (Array.IndexOf(sorted, key)))
            made (Learned.distinct (Seq.map snd sorted)) [||]

    let create (control: Control) (request: VariableRequest) (log: EventLog) : Trajectories =
        let all = sources log
        let find = Names.find "variable" None [| for name, _, _ in all -> name |]

        let chosen =
            if request.Variables.IsEmpty then
                all |> Array.sortBy (fun (name, _, _) -> name.Length, name)
            else
                [| for name in List.distinct request.Variables -> all[find name] |]

        List.map fst request.Initial @ List.map fst request.Cuts |> List.iter (find >> ignore)
        EventLog.requireWithin (None, request.Horizon) log

        if
            request.Bins < 2
            || request.Bins > 64
            || request.Cuts
               |> List.exists (fun (_, own) -> own.IsEmpty || own.Length > 63 || not (List.forall Double.IsFinite own))
        then
            Refuse.because (Fault.Malformed("the number of bins is out of range", "Ask for 2 to 64"))

        if float log.Rows * float chosen.Length > 2e9 then
            Refuse.because (
                Fault.LimitReached(
                    $"{chosen.Length} variables over {log.Rows} rows are too many",
                    "Choose some with --variables"
                )
            )

        let hasOpening = chosen |> Array.forall (fun (name, _, _) -> List.exists (fst >> (=) name) request.Initial)
        let rows, starts = segments hasOpening log (EventLog.column "variable" log).IsSome
        let begins = rows |> Array.map (fun row -> if row < 0 then 0.0 else log.Times[row])

        let lengths =
            Array.init begins.Length (fun segment -> begins[min (segment + 1) (begins.Length - 1)] - begins[segment])

        starts[1..]
        |> Array.iter (fun stop -> lengths[stop - 1] <- defaultArg request.Horizon begins[stop - 1] - begins[stop - 1])

        let tracks =
            chosen
            |> Array.map (fun (name, _, _ as source) ->
                Control.check control
                name, track request lengths name (held request log (rows, starts) source))

        let kept =
            tracks
            |> Array.choose snd
            |> Array.filter (fun own -> own.Codes |> Array.exists ((<>) own.Codes[0]))

        let named (holds: Track option -> bool) =
            [ for name, own in tracks do
                  if holds own then name ]

        let constant, wordy =
            named (Option.exists (fun own -> not (Array.exists (fun other -> obj.ReferenceEquals(other, own)) kept))),
            named Option.isNone

        { Starts = starts
          Begins = begins
          Lengths = lengths
          Tracks = kept
          Notes =
            [ for own in kept |> Array.filter (fun own -> own.Cuts.Length > 0) do
                  $"""{own.Name} is cut into bin1 to bin{own.States.Length} at {String.Join(", ", Array.map (Numeral.rounded 6) own.Cuts)}."""
              if not constant.IsEmpty then
                  $"Left out, as constant: {Names.some constant}." ]
          Warnings =
            [ if not wordy.IsEmpty then
                  $"Left out, as they hold more than 64 different texts: {Names.some wordy}." ] }

    /// The segments at whose end a variable changes.
    let changes (trajectories: Trajectories) (track: Track) : int[] =
        [| for case in 0 .. trajectories.Starts.Length - 2 do
               for segment in trajectories.Starts[case] .. trajectories.Starts[case + 1] - 2 do
                   if track.Codes[segment] <> track.Codes[segment + 1] then segment |]
