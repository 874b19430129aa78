namespace Sojourn.Testing

open System.Numerics

/// Exact fractions, in lowest terms.
[<Struct>]
type Rational =
    { Top: bigint
      Bottom: bigint }

    static member Of(top: bigint, bottom: bigint) =
        let common = BigInteger.GreatestCommonDivisor(top, bottom) * bigint bottom.Sign
        { Top = top / common; Bottom = bottom / common }

    static member Zero = { Top = 0I; Bottom = 1I }
    static member One = { Top = 1I; Bottom = 1I }

    static member (+)(a: Rational, b: Rational) =
        Rational.Of(a.Top * b.Bottom + b.Top * a.Bottom, a.Bottom * b.Bottom)

    static member (-)(a: Rational, b: Rational) =
        Rational.Of(a.Top * b.Bottom - b.Top * a.Bottom, a.Bottom * b.Bottom)

    static member (*)(a: Rational, b: Rational) =
        Rational.Of(a.Top * b.Top, a.Bottom * b.Bottom)

    static member (/)(a: Rational, b: Rational) =
        Rational.Of(a.Top * b.Bottom, a.Bottom * b.Top)

    member this.Float =
        let shift = int (this.Bottom.GetBitLength() - this.Top.GetBitLength()) + 80

        System.Math.ScaleB(
            float ((if shift >= 0 then this.Top <<< shift else this.Top >>> -shift) / this.Bottom),
            -shift
        )

module Rational =
    /// Gauss-Jordan on rows that end with their right-hand sides.
    let solve (system: Rational[][]) =
        let rows = Array.copy system

        for column in 0 .. rows.Length - 1 do
            let pivot = [ column .. rows.Length - 1 ] |> List.find (fun row -> not rows[row].[column].Top.IsZero)
            let own = rows[pivot] |> Array.map (fun entry -> entry / rows[pivot].[column])
            rows[pivot] <- rows[column]

            for row in 0 .. rows.Length - 1 do
                let factor = rows[row].[column]

                rows[row] <-
                    if row = column then
                        own
                    else
                        Array.map2 (fun entry other -> entry - factor * other) rows[row] own

        Array.map Array.last rows
