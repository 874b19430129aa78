namespace Sojourn.Core

/// A model made ready for one request, so that new parameter values cost only the arithmetic. Immutable.
[<NoEquality; NoComparison>]
type CompiledModel = internal { Source: Model; Engine: Compilation }

/// Values for one parameter, open constant, or "time".
type Axis = { Name: string; Values: float list }

/// The answer at one point of a sweep's grid.
type SweepPoint = { At: (string * float) list; Answer: Answer }

/// The one door: a model of any kind and a request in, an answer out.
[<RequireQualifiedAccess>]
module Analysis =
    /// An uncertain parameter that has no value of its own takes its mean.
    let rec private prepare (control: Control) (request: Request) (model: Model) : CompiledModel =
        let found = Refuse.catch (fun () -> Compilation.prepare control request model)

        let unset =
            match found, request.Uncertainty with
            | Error { Fault = Fault.Malformed(cause, _) }, Some uncertainty when cause.EndsWith "has no value" ->
                ModelPropagation.means uncertainty
                |> List.filter (fun (name, _) ->
                    not (request.Parameters.ContainsKey name) && Array.contains name (cause.Split([| ' '; '\'' |])))
            | _ -> []

        if unset.IsEmpty then
            { Source = model; Engine = Refuse.onError found }
        else
            prepare control (Compilation.withValues unset request) model

    let private refresh (control: Control) (request: Request) (compiled: CompiledModel) : CompiledModel =
        let earlier = Compilation.requestOf compiled.Engine
        let own = Compilation.withValues (Map.toSeq request.Parameters) { request with Parameters = earlier.Parameters }
        { compiled with Engine = Compilation.refresh control own compiled.Engine }

    let private answer (control: Control) (compiled: CompiledModel) : Answer =
        let request, found = Compilation.requestOf compiled.Engine, Compilation.answer control compiled.Engine

        request.Uncertainty
        |> Option.fold
            (fun own uncertainty -> ModelPropagation.propagate control uncertainty (compiled.Source, request) own)
            found

    /// Does all the work that does not depend on the parameters' values.
    let compile (control: Control) (request: Request) (model: Model) : Result<CompiledModel, SojournError> =
        Refuse.catch (fun () -> prepare control request model)

    /// Answers the request that the model was compiled for, with these parameter values on top of the request's own. A Markov
    /// model is explored again only if the values change its states or moves.
    let solve
        (control: Control)
        (parameters: Map<string, float>)
        (compiled: CompiledModel)
        : Result<Answer, SojournError> =
        Refuse.catch (fun () ->
            refresh
                control
                (Compilation.withValues (Map.toSeq parameters) (Compilation.requestOf compiled.Engine))
                compiled
            |> answer control)

    /// `run`, with a limit on threads, cancellation or progress.
    let runWith (control: Control) (request: Request) (model: Model) : Result<Answer, SojournError> =
        Refuse.catch (fun () -> prepare control request model |> answer control)

    /// The measures of a model and the derivative of each by every parameter, ranked.
    let run (request: Request) (model: Model) : Result<Answer, SojournError> = runWith Control.defaults request model

    /// The answers over a grid, the last axis changing fastest. The axis "time" is the request's time, unless it has queries.
    let sweep
        (control: Control)
        (axes: Axis list)
        (request: Request)
        (model: Model)
        : Result<SweepPoint list, SojournError> =
        let at (point: (string * float) list) =
            let times, others = point |> List.partition (fun (name, _) -> name = "time" && request.Queries.IsEmpty)

            { Compilation.withValues others request with
                Time = times |> List.fold (fun _ (_, time) -> Some time) request.Time }

        Refuse.catch (fun () ->
            let size = axes |> List.fold (fun product axis -> product * float axis.Values.Length) 1.0
            Names.requireDistinct "axis" (fun _ -> None) (axes |> List.map _.Name)

            if axes.IsEmpty || size < 1.0 || size > 1e6 then
                Refuse.because (
                    Fault.Malformed(
                        "a sweep needs from one to a million points",
                        "Give them with --vary NAME=LOW:HIGH:COUNT"
                    )
                )

            let points =
                List.foldBack
                    (fun (axis: Axis) rest ->
                        [ for value in axis.Values do
                              for tail in rest -> (axis.Name, value) :: tail ])
                    axes
                    [ [] ]

            let quiet = { control with Progress = ignore }

            let visit (compiled: CompiledModel) (index: int, point: (string * float) list) =
                Control.report "Sweeping" (float index / size) control

                let solve () =
                    let current = refresh quiet (at point) compiled
                    { At = point; Answer = answer quiet current }, current

                match Refuse.catch solve with
                | Error { Fault = fault; Location = None } when not fault.IsCancelled ->
                    Refuse.inFile
                        ("at " + String.concat ", " [ for name, value in point -> $"{name}={Numeral.exact value}" ])
                        fault
                | outcome -> Refuse.onError outcome

            List.mapFold visit (prepare control (at points.Head) model) (List.indexed points) |> fst)
