namespace Sojourn.Hunt

open System
open System.Globalization
open System.Numerics

/// A floating-point number of 150 digits and any size: `Mantissa` times 2 to the `Exponent`.
[<Struct; NoComparison>]
type Precise =
    { Mantissa: bigint
      Exponent: int }

    static member private Of(mantissa: bigint, exponent: int) =
        let extra = max 0 (int (mantissa.GetBitLength()) - 512)
        { Mantissa = mantissa >>> extra; Exponent = exponent + extra }

    static member Zero = { Mantissa = 0I; Exponent = 0 }
    static member One = { Mantissa = 1I; Exponent = 0 }
    member this.IsZero = this.Mantissa.IsZero

    /// About the logarithm of its size, to the base 2.
    member this.Magnitude = this.Exponent + int (this.Mantissa.GetBitLength())

    static member (+)(a: Precise, b: Precise) =
        if b.IsZero || (not a.IsZero && a.Magnitude > b.Magnitude + 600) then
            a
        elif a.IsZero || b.Magnitude > a.Magnitude + 600 then
            b
        else
            let least = min a.Exponent b.Exponent
            Precise.Of((a.Mantissa <<< a.Exponent - least) + (b.Mantissa <<< b.Exponent - least), least)

    static member (~-)(a: Precise) = { a with Mantissa = -a.Mantissa }
    static member (-)(a: Precise, b: Precise) = a + -b

    static member (*)(a: Precise, b: Precise) =
        Precise.Of(a.Mantissa * b.Mantissa, a.Exponent + b.Exponent)

    static member (/)(a: Precise, b: Precise) =
        let shift = 520 + int (b.Mantissa.GetBitLength() - a.Mantissa.GetBitLength())
        Precise.Of((a.Mantissa <<< shift) / b.Mantissa, a.Exponent - b.Exponent - shift)

    member this.Float =
        let extra = max 0 (int (this.Mantissa.GetBitLength()) - 62)
        Math.ScaleB(float (int64 (this.Mantissa >>> extra)), this.Exponent + extra)

module Precise =
    let ofInt (value: int) =
        { Mantissa = bigint value; Exponent = 0 }

    let timesPowerOfTwo (power: int) (x: Precise) =
        { x with Exponent = x.Exponent + power }

    /// The decimal that a model's text shows for this number.
    let ofDecimal (value: float) =
        let parts = value.ToString("E14", CultureInfo.InvariantCulture).Split 'E'
        let digits, exponent = { Mantissa = bigint.Parse(parts[0].Replace(".", "")); Exponent = 0 }, int parts[1] - 14
        let power = { Mantissa = BigInteger.Pow(10I, abs exponent); Exponent = 0 }
        if exponent < 0 then digits / power else digits * power

    let exp (x: Precise) =
        let halvings = if x.IsZero then 0 else max 0 (x.Magnitude + 12)
        let small = timesPowerOfTwo -halvings x
        let root = List.fold (fun sum k -> Precise.One + small * sum / ofInt k) Precise.One [ 40..-1..1 ]
        List.fold (fun (power: Precise) _ -> power * power) root [ 1..halvings ]
