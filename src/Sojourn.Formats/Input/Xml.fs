/// XML documents, with the line of each element.
module internal Sojourn.Formats.Xml

open System.IO
open System.Xml
open System.Xml.Linq
open Sojourn.Core

[<Literal>]
let private Deepest = 200

let load (source: Source) : XElement =
    // Without its DTD a file can neither define entities nor name other files.
    let reader () =
        XmlReader.Create(
            new StringReader(source.Text.TrimStart()),
            XmlReaderSettings(DtdProcessing = DtdProcessing.Ignore, XmlResolver = null)
        )

    try
        use scan = reader ()

        while scan.Read() do
            if scan.Depth > Deepest then
                Refuse.inFile
                    source.File
                    (Fault.Unsupported($"its elements nest more than {Deepest} deep", "Flatten it"))

        use again = reader ()
        XElement.Load(again, LoadOptions.SetLineInfo)
    with :? XmlException as failure ->
        Refuse.atLine
            source.File
            (max 1 failure.LineNumber)
            (Fault.Malformed($"the XML is faulty: {failure.Message.TrimEnd '.'}", "Mend it, or export the file again"))

let lineOf (element: XElement) : int = (element :> IXmlLineInfo).LineNumber

let attribute (name: string) (element: XElement) : string option =
    element.Attribute(XName.Get name) |> Option.ofObj |> Option.map _.Value.Trim()
