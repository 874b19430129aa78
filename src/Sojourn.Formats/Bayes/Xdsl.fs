/// GeNIe's XDSL. A name that is no id there is kept in a property, so that it reads back.
module internal Sojourn.Formats.Xdsl

open System
open System.Collections.Generic
open System.Text.RegularExpressions
open System.Xml.Linq
open Sojourn.Core

let private children (name: string) (element: XElement) : XElement list =
    [ for own in element.Elements() do
          if own.Name.LocalName = name then own ]

let private words (name: string) (element: XElement) : string list =
    children name element
    |> List.collect (fun own -> List.ofArray (own.Value.Split((null: char[]), StringSplitOptions.RemoveEmptyEntries)))

let read (source: Source) : BayesNetwork =
    let root, refuse = Xml.load source, (fun (element: XElement) -> Refuse.atLine source.File (Xml.lineOf element))

    let idOf (element: XElement) =
        Xml.attribute "id" element
        |> Option.defaultWith (fun () ->
            Refuse.atLine
                source.File
                (Xml.lineOf element)
                (Fault.Malformed($"a {element.Name.LocalName} has no id", "Give it one")))

    let named (key: string) (node: XElement) (element: XElement) =
        children "property" node
        |> List.tryFind (fun own -> Xml.attribute "id" own = Some $"sojourn_{key}")
        |> Option.fold (fun _ own -> own.Value) (idOf element)

    if root.Name.LocalName <> "smile" then
        refuse root (Fault.Malformed("the file does not start with <smile>", "Save it from GeNIe as XDSL"))

    for own in children "dynamic" root do
        refuse own (Fault.Unsupported("the network has temporal arcs", "Unroll it in GeNIe first"))

    let elements = children "nodes" root |> List.collect (fun own -> List.ofSeq (own.Elements()))
    let names = dict [ for own in elements -> idOf own, named "name" own own ]

    let node (element: XElement) =
        let states, line = children "state" element, Xml.lineOf element

        let table =
            match element.Name.LocalName with
            | "cpt" ->
                [ for word in words "probabilities" element ->
                      Numeral.tryParse word
                      |> Option.defaultWith (fun () ->
                          Refuse.atLine
                              source.File
                              line
                              (Fault.BadValue($"a probability of {idOf element}", word, "a number"))) ]
            | "deterministic" ->
                [ for word in words "resultingstates" element do
                      for own in states -> if idOf own = word then 1.0 else 0.0 ]
            | other ->
                Refuse.atLine
                    source.File
                    line
                    (Fault.Unsupported(
                        $"{idOf element} is a node of the type '{other}'",
                        "Change it to a general chance node in GeNIe"
                    ))

        BayesNode.create
            names[idOf element]
            (states |> List.mapi (fun i own -> named $"state{i}" element own))
            [ for id in words "parents" element -> if names.ContainsKey id then names[id] else id ]
            table

    let lines = dict [ for own in elements -> names[idOf own], Xml.lineOf own ]

    BayesNetwork.build
        (fun name ->
            Some
                { File = source.File
                  Line = (if lines.ContainsKey name then Some lines[name] else None)
                  Column = None })
        (List.map node elements)

let private ids (prefix: string) (names: string[]) : string[] =
    let used = HashSet<string>(StringComparer.OrdinalIgnoreCase)

    names
    |> Array.map (fun name ->
        let plain = Regex.Replace(Regex.Replace(name, "[^A-Za-z0-9_]", "_"), @"\A(?![A-Za-z])", prefix)
        Seq.initInfinite (fun k -> if k = 0 then plain else $"{plain}_{k + 1}") |> Seq.find used.Add)

/// Parents come first, and each node stands to the right of its own.
let write (network: BayesNetwork) : string =
    let all, element =
        network.Conditionals,
        (fun (name: string) (content: obj list) -> XElement(XName.Get name, Array.ofList content) :> obj)

    let attribute (name: string) (value: string) =
        XAttribute(XName.Get name, value) :> obj

    let nodeIds, depths, filled =
        ids "N" (all |> Array.map _.Name), Array.zeroCreate<int> all.Length, Array.zeroCreate<int> all.Length

    let table (node: int) =
        let own = all[node]
        let stateIds = ids "s" own.States

        if own.States.Length < 2 then
            Refuse.because (Fault.Unsupported($"{own.Name} has one state, which XDSL does not allow", "Write .bif"))

        element
            "cpt"
            [ attribute "id" nodeIds[node]
              for id in stateIds do
                  element "state" [ attribute "id" id ]
              if own.Parents.Length > 0 then
                  element "parents" [ String.Join(' ', Array.map (Array.get nodeIds) own.Parents) ]
              element "probabilities" [ String.Join(' ', Array.map Numeral.exact own.Table) ]
              // GeNIe's schema has the properties last.
              if nodeIds[node] <> own.Name then
                  element "property" [ attribute "id" "sojourn_name"; own.Name ]
              for i, state in Array.indexed own.States do
                  if stateIds[i] <> state then
                      element "property" [ attribute "id" $"sojourn_state{i}"; state ] ]

    let picture (node: int) =
        depths[node] <- all[node].Parents |> Array.fold (fun deepest parent -> max deepest (depths[parent] + 1)) 0
        filled[depths[node]] <- filled[depths[node]] + 1
        let left, top = 20 + 150 * depths[node], 80 * filled[depths[node]]

        element
            "node"
            [ attribute "id" nodeIds[node]
              element "name" [ all[node].Name ]
              element "interior" [ attribute "color" "e5f6f7" ]
              element "outline" [ attribute "color" "000080" ]
              element "font" [ attribute "color" "000000"; attribute "name" "Arial"; attribute "size" "8" ]
              element "position" [ $"{left} {top} {left + 100} {top + 44}" ] ]

    let order = List.ofArray network.Order

    let extensions =
        element
            "extensions"
            [ element
                  "genie"
                  ([ attribute "version" "1.0"; attribute "app" "Sojourn"; attribute "name" "Network" ]
                   @ List.map picture order) ]

    $"""<?xml version="1.0" encoding="UTF-8"?>{"\n"}{element
                                                         "smile"
                                                         [ attribute "version" "1.0"
                                                           attribute "id" "Network"
                                                           element "nodes" (List.map table order)
                                                           extensions ]}{"\n"}"""
