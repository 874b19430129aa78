namespace Sojourn.Core

/// PRISM-style properties to answer.
[<RequireQualifiedAccess>]
type Query =
    /// Such as `P=? [ F<=100 "down" ]`.
    | Text of string
    /// A properties file: its name for messages, and its text.
    | File of name: string * text: string

/// A quantity defined from some parameters, such as a coverage. Its derivative depends on what stays fixed while it moves.
type DerivedQuantity =
    {
        Name: string
        /// An expression over n parameters.
        Definition: string
        /// n - 1 expressions that keep their values. All other parameters keep theirs too.
        Holding: string list
    }

/// A measure's derivative by a `DerivedQuantity`, whose description says what was held fixed.
type DerivedSensitivity = { Measure: string; Sensitivity: Sensitivity }

/// One entry of a change Q to a chain's generator. States have the names that a `StateTable` gives them.
type RateChange = { From: string; To: string; By: float }

/// What a change Q of the generator does to a long-run measure.
type PerturbationResult =
    {
        Measure: string
        /// π Q g, the derivative in that direction.
        Derivative: Estimate
        /// π′ Q g, the whole change, however large Q is.
        Change: Estimate
    }

/// A number for each state.
type StateColumn =
    {
        /// "long-run", "at-time", or "potential:" and a measure.
        Name: string
        Values: float list
        /// The sum of a distribution's errors, or about the error of any potential.
        Error: float
        /// Whether that is a bound.
        IsProved: bool
    }

type StateTable = { States: string list; Columns: StateColumn list }

/// A long-run measure's second derivatives by every pair of parameters.
type Hessian = { Measure: string; Parameters: string list; Rows: Estimate list list }

/// A measure as a ratio of two polynomials in u = (parameter - its value) / `Scale`, the constant terms first.
type ClosedForm =
    {
        Scale: float
        Numerator: float list
        Denominator: float list
        /// Its largest relative error at two values of the parameter, where it was checked against a fresh solution.
        Error: float
    }

/// A long-run measure as a function of one parameter.
type Expansion =
    {
        Measure: string
        Parameter: string
        /// The parameter's value.
        At: float
        /// From order 0.
        Derivatives: Estimate list
        /// Of the Taylor series: each derivative over the factorial of its order.
        Coefficients: float list
        /// The series converges while the parameter is nearer than this to its value.
        Radius: float
        /// True if the radius comes from the whole spectrum of a chain that is linear in the parameter. It is then that of
        /// the distribution's series, which a measure's own may exceed. Otherwise it is a rough estimate.
        RadiusIsExact: bool
        /// If the chain is small, and linear in the parameter.
        ClosedForm: ClosedForm option
    }
