/// How a part stores a request.
/// The keys and the names of cases are a file format: never change one, and give a new field its key with `fields.Added`.
module internal Sojourn.Formats.StoredRequest

open Sojourn.Core

/// An `Uncertainty` holds functions, so the job stores its definition beside the request.
let private storedApart: Codec<Uncertainty option> =
    Codec.create (fun json _ -> json.WriteNullValue()) (fun _ -> None)

let method: Codec<Method> =
    Codec.choice (function
        | Method.Auto -> "Auto"
        | Method.Exact -> "Exact"
        | Method.Standard -> "Standard"
        | Method.Skip -> "Skip"
        | Method.Rare -> "Rare"
        | Method.Isolation -> "Isolation"
        | Method.Sampling -> "Sampling"
        | Method.Bounds -> "Bounds")

let private effort: Codec<Effort> =
    Codec.union
        (function
        | Effort.Automatic -> "Automatic", []
        | Effort.Samples count -> "Samples", [ Codec.item Codec.count count ]
        | Effort.Precision share -> "Precision", [ Codec.item Codec.number share ])
        (function
         | "Automatic", [] -> Effort.Automatic
         | "Samples", [ count ] -> Effort.Samples(Codec.count.Read count)
         | "Precision", [ share ] -> Effort.Precision(Codec.number.Read share)
         | _ -> Codec.unreadable ())

let private terminals: Codec<Terminals> =
    Codec.union
        (function
        | Terminals.All -> "All", []
        | Terminals.Nodes names -> "Nodes", [ Codec.item Codec.texts names ])
        (function
         | "All", [] -> Terminals.All
         | "Nodes", [ names ] -> Terminals.Nodes(Codec.texts.Read names)
         | _ -> Codec.unreadable ())

let private estimator: Codec<Estimator> =
    Codec.choice (function
        | Estimator.Auto -> "Auto"
        | Estimator.Rubino -> "Rubino"
        | Estimator.Centred -> "Centred")

let private query: Codec<Query> =
    Codec.union
        (function
        | Query.Text text -> "Text", [ Codec.item Codec.text text ]
        | Query.File(name, text) -> "File", [ Codec.item Codec.text name; Codec.item Codec.text text ])
        (function
         | "Text", [ text ] -> Query.Text(Codec.text.Read text)
         | "File", [ name; text ] -> Query.File(Codec.text.Read name, Codec.text.Read text)
         | _ -> Codec.unreadable ())

let private solver: Codec<Solver> =
    Codec.choice (function
        | Solver.Auto -> "Auto"
        | Solver.Elimination -> "Elimination"
        | Solver.Iteration -> "Iteration")

let private rateChange: Codec<RateChange> =
    Codec.record (fun (fields: IFields<RateChange>) ->
        { From = fields.Key("From", Codec.text, _.From)
          To = fields.Key("To", Codec.text, _.To)
          By = fields.Key("By", Codec.number, _.By) })

let private derivedQuantity: Codec<DerivedQuantity> =
    Codec.record (fun (fields: IFields<DerivedQuantity>) ->
        { Name = fields.Key("Name", Codec.text, _.Name)
          Definition = fields.Key("Definition", Codec.text, _.Definition)
          Holding = fields.Key("Holding", Codec.texts, _.Holding) })

let points: Codec<Points> =
    Codec.choice (function
        | Points.Sobol -> "Sobol"
        | Points.LatinHypercube -> "LatinHypercube"
        | Points.Plain -> "Plain")

let private propagationRequest: Codec<PropagationRequest> =
    Codec.record (fun (fields: IFields<PropagationRequest>) ->
        { Draws = fields.Key("Draws", Codec.optional Codec.whole, _.Draws)
          Points = fields.Key("Points", points, _.Points)
          Sobol = fields.Key("Sobol", Codec.flag, _.Sobol)
          Requirements = fields.Key("Requirements", Codec.texts, _.Requirements) })

let request: Codec<Request> =
    Codec.record (fun (fields: IFields<Request>) ->
        { Measures = fields.Key("Measures", Codec.texts, _.Measures)
          Parameters = fields.Key("Parameters", Codec.map Codec.number, _.Parameters)
          Time = fields.Key("Time", Codec.optional Codec.number, _.Time)
          Sensitivities = fields.Key("Sensitivities", Codec.flag, _.Sensitivities)
          Method = fields.Key("Method", method, _.Method)
          Effort = fields.Key("Effort", effort, _.Effort)
          Seed = fields.Key("Seed", Codec.seed, _.Seed)
          Memory = fields.Key("Memory", Codec.whole, _.Memory)
          Terminals = fields.Key("Terminals", terminals, _.Terminals)
          Estimator = fields.Key("Estimator", estimator, _.Estimator)
          Trends = fields.Key("Trends", Codec.map Codec.number, _.Trends)
          Importance = fields.Key("Importance", Codec.flag, _.Importance)
          Cuts = fields.Key("Cuts", Codec.flag, _.Cuts)
          Budget = fields.Key("Budget", Codec.optional Codec.number, _.Budget)
          Queries = fields.Key("Queries", Codec.list query, _.Queries)
          Solver = fields.Key("Solver", solver, _.Solver)
          Tolerance = fields.Key("Tolerance", Codec.number, _.Tolerance)
          MaxStates = fields.Key("MaxStates", Codec.whole, _.MaxStates)
          States = fields.Key("States", Codec.flag, _.States)
          Hessian = fields.Key("Hessian", Codec.flag, _.Hessian)
          Taylor = fields.Key("Taylor", Codec.optional Codec.text, _.Taylor)
          Order = fields.Key("Order", Codec.whole, _.Order)
          Perturbation = fields.Key("Perturbation", Codec.list rateChange, _.Perturbation)
          Derived = fields.Key("Derived", Codec.list derivedQuantity, _.Derived)
          AllRates = fields.Key("AllRates", Codec.flag, _.AllRates)
          Groups = fields.Key("Groups", Codec.list Codec.texts, _.Groups)
          CheckBias = fields.Key("CheckBias", Codec.flag, _.CheckBias)
          Window = fields.Key("Window", Codec.optional Codec.number, _.Window)
          Targets = fields.Key("Targets", Codec.texts, _.Targets)
          Given = fields.Key("Given", Codec.texts, _.Given)
          Uncertainty = fields.Key("Uncertainty", storedApart, _.Uncertainty)
          Propagation = fields.Key("Propagation", propagationRequest, _.Propagation)
          Lumping = fields.Added("Lumping", Codec.flag, _.Lumping, true) })

let axis: Codec<Axis> =
    Codec.record (fun (fields: IFields<Axis>) ->
        { Name = fields.Key("Name", Codec.text, _.Name)
          Values = fields.Key("Values", Codec.numbers, _.Values) })
