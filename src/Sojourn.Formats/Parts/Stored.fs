namespace Sojourn.Formats

open System
open System.Buffers.Binary
open System.Collections.Generic
open System.Globalization
open System.Reflection
open System.Text.Json
open Microsoft.FSharp.Reflection
open Sojourn.Core

[<NoEquality; NoComparison>]
type internal Codec = { Put: Utf8JsonWriter -> obj -> unit; Get: JsonElement -> obj }

/// Plain data as JSON that keeps every bit. Fields and cases are stored by name, so those names are a file format. A list, an option
/// or a flag that a later release adds to a record reads as empty from an older file.
module internal Codec =
    let private everything: BindingFlags = BindingFlags.Public ||| BindingFlags.NonPublic

    let private simple (put: Utf8JsonWriter -> 'T -> unit) (get: JsonElement -> 'T) : Codec =
        { Put = (fun json value -> put json (unbox value)); Get = get >> box }

    let private putWords (json: Utf8JsonWriter) (words: int64[]) : unit =
        let bytes = Array.zeroCreate<byte>(8 * words.Length)

        for i in 0 .. words.Length - 1 do
            BinaryPrimitives.WriteInt64LittleEndian(Span(bytes, 8 * i, 8), words[i])

        json.WriteBase64StringValue(ReadOnlySpan bytes)

    let private getWords (element: JsonElement) : int64[] =
        let bytes = element.GetBytesFromBase64()
        Array.init (bytes.Length / 8) (fun i -> BinaryPrimitives.ReadInt64LittleEndian(ReadOnlySpan(bytes, 8 * i, 8)))

    let private text (element: JsonElement) : string =
        match element.GetString() with
        | null -> raise (FormatException())
        | own -> own

    let private leaves: IDictionary<Type, Codec> =
        let invariant = CultureInfo.InvariantCulture

        let putFloat (json: Utf8JsonWriter) (value: float) =
            if Double.IsFinite value then
                json.WriteNumberValue value
            else
                json.WriteStringValue(value.ToString invariant)

        let getFloat (element: JsonElement) =
            if element.ValueKind = JsonValueKind.String then
                Double.Parse(text element, invariant)
            else
                element.GetDouble()

        dict
            [ typeof<float>, simple putFloat getFloat
              typeof<int>, simple (fun json (own: int) -> json.WriteNumberValue own) _.GetInt32()
              typeof<int64>, simple (fun json (own: int64) -> json.WriteNumberValue own) _.GetInt64()
              typeof<bool>, simple (fun json own -> json.WriteBooleanValue own) _.GetBoolean()
              typeof<string>, simple (fun json (own: string) -> json.WriteStringValue own) text
              typeof<Seed>,
              simple (fun json (own: Seed) -> json.WriteNumberValue own.Value) (_.GetUInt64() >> Seed.create)
              typeof<bigint>,
              simple (fun json (own: bigint) -> json.WriteStringValue(own.ToString invariant)) (fun own ->
                  bigint.Parse(text own, invariant))
              typeof<int64[]>, simple putWords getWords
              typeof<IReadOnlyList<float>>,
              simple
                  (fun json (own: IReadOnlyList<float>) -> putWords json (Sharing.words (Array.ofSeq own)))
                  (fun own ->
                      let numbers = Sharing.numbers (getWords own)
                      Array.AsReadOnly numbers)
              // It holds functions. Its definition is stored beside the request.
              typeof<Uncertainty option>, { Put = (fun json _ -> json.WriteNullValue()); Get = fun _ -> null } ]

    /// `items` gives a collection's items, and `make` a collection from an array of them.
    let private collection
        (item: Type, codec: Codec)
        (items: obj -> Collections.IEnumerable)
        (make: obj -> obj)
        : Codec =
        { Put =
            fun json value ->
                json.WriteStartArray()
                items value |> Seq.cast |> Seq.iter (codec.Put json)
                json.WriteEndArray()
          Get =
            fun element ->
                let found = Array.CreateInstance(item, element.GetArrayLength())
                element.EnumerateArray() |> Seq.iteri (fun i own -> found.SetValue(codec.Get own, i))
                make found }

    let private putAll (json: Utf8JsonWriter) (codecs: Codec[]) (values: obj[]) : unit =
        json.WriteStartArray()
        Array.iter2 (fun (codec: Codec) value -> codec.Put json value) codecs values
        json.WriteEndArray()

    let private getAll (codecs: Codec[]) (element: JsonElement) : obj[] =
        Array.map2 (fun (codec: Codec) own -> codec.Get own) codecs (Array.ofSeq (element.EnumerateArray()))

    let private isOf (generic: Type) (own: Type) : bool =
        own.IsGenericType && own.GetGenericTypeDefinition() = generic

    let private absent (field: PropertyInfo) : obj =
        match field.PropertyType with
        | own when own = typeof<bool> -> box false
        | own when isOf typedefof<_ option> own -> null
        | own when isOf typedefof<_ list> own -> own.GetProperty("Empty").GetValue null
        | _ -> raise (FormatException())

    let rec create (own: Type) : Codec =
        let arguments, inOrder = own.GetGenericArguments(), unbox<Collections.IEnumerable>

        let convert (holder: string, name: string) =
            let found =
                typeof<int list>
                    .Assembly.GetType($"Microsoft.FSharp.Collections.{holder}")
                    .GetMethod(name)
                    .MakeGenericMethod
                    arguments

            fun (value: obj) -> found.Invoke(null, [| value |])

        if leaves.ContainsKey own then
            leaves[own]
        elif own.IsArray then
            collection (own.GetElementType(), create (own.GetElementType())) inOrder id
        elif isOf typedefof<_ list> own then
            collection (arguments[0], create arguments[0]) inOrder (convert ("ListModule", "OfArray"))
        elif isOf typedefof<Map<_, _>> own then
            let pair = FSharpType.MakeTupleType arguments

            collection
                (pair, create pair)
                (convert ("MapModule", "ToSeq") >> inOrder)
                (convert ("MapModule", "OfArray"))
        elif isOf typedefof<_ option> own then
            let codec, inside, some = create arguments[0], own.GetProperty "Value", own.GetMethod "Some"

            { Put =
                fun json value -> if isNull value then json.WriteNullValue() else codec.Put json (inside.GetValue value)
              Get =
                fun element ->
                    if element.ValueKind = JsonValueKind.Null then
                        null
                    else
                        some.Invoke(null, [| codec.Get element |]) }
        elif FSharpType.IsTuple own then
            let codecs, make, parts =
                Array.map create arguments,
                FSharpValue.PreComputeTupleConstructor own,
                FSharpValue.PreComputeTupleReader own

            { Put = (fun json value -> putAll json codecs (parts value))
              Get = getAll codecs >> make }
        elif FSharpType.IsRecord(own, everything) then
            record own
        else
            union own

    and private record (own: Type) : Codec =
        let fields = [| for field in FSharpType.GetRecordFields(own, everything) -> field, create field.PropertyType |]
        let make = FSharpValue.PreComputeRecordConstructorInfo(own, everything)

        let get (element: JsonElement) (field: PropertyInfo, codec: Codec) =
            match element.TryGetProperty field.Name with
            | true, found -> codec.Get found
            | _ -> absent field

        { Put =
            fun json value ->
                json.WriteStartObject()

                for field, codec in fields do
                    json.WritePropertyName field.Name
                    codec.Put json (field.GetValue value)

                json.WriteEndObject()
          Get = fun element -> make.Invoke(Array.map (get element) fields) }

    /// An object whose one key is the case.
    and private union (own: Type) : Codec =
        let cases =
            [| for case in FSharpType.GetUnionCases(own, everything) ->
                   let fields = case.GetFields()

                   case.Name,
                   fields,
                   fields |> Array.map (_.PropertyType >> create),
                   FSharpValue.PreComputeUnionConstructorInfo(case, everything) |]

        let tag = FSharpValue.PreComputeUnionTagReader(own, everything)

        { Put =
            fun json value ->
                let name, fields, codecs, _ = cases[tag value]
                json.WriteStartObject()
                json.WritePropertyName name
                putAll json codecs (fields |> Array.map _.GetValue(value))
                json.WriteEndObject()
          Get =
            fun element ->
                let entry = Seq.exactlyOne (element.EnumerateObject())
                let _, _, codecs, make = cases |> Array.find (fun (name, _, _, _) -> name = entry.Name)
                make.Invoke(null, getAll codecs entry.Value) }

/// The codec of one type, made when it is first needed.
[<AbstractClass; Sealed>]
type internal Stored<'T>() =
    static let codec = lazy (Codec.create typeof<'T>)

    static member Write(value: 'T) : byte[] =
        use stream = new IO.MemoryStream()
        using (new Utf8JsonWriter(stream)) (fun json -> codec.Value.Put json (box value))
        stream.ToArray()

    /// `None` if the bytes are no value of the type.
    static member TryRead(bytes: byte[]) : 'T option =
        try
            use document = JsonDocument.Parse(ReadOnlyMemory bytes)
            Some(unbox (codec.Value.Get document.RootElement))
        with
        | :? JsonException
        | :? FormatException
        | :? InvalidOperationException
        | :? ArgumentException
        | :? KeyNotFoundException -> None
