/// PRISM models that PRISM refuses, and definitions that would be huge if written out.
module Sojourn.Tests.PrismCheckTests

open Expecto
open Sojourn.Core

let private unit =
    "module m x : [0..1]; [] x=0 -> 1 : (x'=1); [] x=1 -> 1 : (x'=0); endmodule label \"down\" = x=1;"

let private sixty (line: int -> int -> string) =
    String.concat "\n" [ for i in 1..60 -> line i (i - 1) ]

let private halves (keyword: string) =
    sixty (fun i before -> $"{keyword} f{i} = (f{before}+f{before})/2;")

let private withRate (rate: string) =
    $"module m x : [0..1]; [] x=0 -> {rate} : (x'=1); [] x=1 -> 1 : (x'=0); endmodule"

let private refused =
    [ "a renamed formula",
      "formula f = 1; formula g = 9;" + withRate "f" + " module n = m [x=y, f=g] endmodule",
      "formula f"
      "a renaming to a formula",
      "const c = 1; formula g = 9;" + withRate "c" + " module n = m [x=y, c=g] endmodule",
      "formula g"
      "a renamed function", withRate "min(1,2)" + " module n = m [x=y, min=max] endmodule", "function min"
      "two kinds of init", "module m x : [0..1] init 1; endmodule init x=0 endinit", "one kind of init"
      "a global's init beside a block",
      "global g : bool init true;" + unit + "init x=0 & !g endinit",
      "one kind of init"
      "two blocks", unit + "init x=0 endinit init x=1 endinit", "second 'init"
      "two types", "ctmc " + unit, "type twice"
      "no variable", "module m [] true -> 1 : true; endmodule", "no variable"
      "a label called deadlock", unit + "label \"deadlock\" = x=1;", "built in"
      "a label called init", unit + "label \"init\" = x=1;", "built in"
      "a label in a command",
      unit + "formula f = \"down\"; module n y : bool; [] f -> 1 : (y'=true); endmodule",
      "label"
      "a constant called true", unit + "const bool true = false;", "found 'true'"
      "an unused cycle", unit + "formula f = g; formula g = f;", "from itself"
      "an unused unknown name", unit + "const double c = lamda;", "lamda"
      "an unused wrong type", unit + "const int c = 0.5;", "whole number"
      "an unused constant of a variable", unit + "const double c = x;", "depends on a variable"
      "an unused label that is a number", unit + "label \"other\" = x+1;", "true or false"
      "an unused reward with a bad guard", unit + "rewards x : 1; endrewards", "true or false" ]

[<Tests>]
let tests =
    testList
        "PRISM checks"
        [ for name, text, words in refused do
              test name { mentions [ words ] (refusal (tryPrism text (Request.ofQueries [ "S=? [ true ]" ]))).Message }

          test "a misspelt renaming is named" {
              let text =
                  "const lambda = 1; const mu = 2;" + withRate "lambda" + " module n = m [x=y, lamda=mu] endmodule"

              mentions [ "lamda" ] (prism text (Request.ofQueries [ "S=? [ y=1 ]" ])).Warnings.Head
          }

          // Every f is f0, so a unit fails at the rate l = 3 and is down for l/(l+1) of the time.
          for name, text, query in
              [ "formulas", "formula f0 = l+x;" + halves "formula" + withRate "f60", "S=? [ x=1 ]"
                "constants", "const double f0 = l;" + halves "const double" + withRate "f60", "S=? [ x=1 ]"
                "formulas in a comparison", "formula f0 = l*x;" + halves "formula" + withRate "l", "S=? [ f60>1 ]"
                "formulas in a property", withRate "l", "formula f0 = x;" + halves "formula" + "S=? [ f60=1 ]"
                "formulas in a copied module",
                "formula f0 = l+x;" + halves "formula" + withRate "f60" + " module n = m [x=y] endmodule",
                "S=? [ y=1 ]"
                "formulas in init",
                "formula f0 = x=0;"
                + sixty (fun i before -> $"formula f{i} = f{before} & f{before};")
                + withRate "l"
                + " init f60 endinit",
                "S=? [ x=1 ]"
                "labels",
                withRate "l",
                "label \"f0\" = x=1;"
                + sixty (fun i before -> $"label \"f{i}\" = \"f{before}\" & \"f{before}\";")
                + "S=? [ \"f60\" ]" ] do
              test $"sixty doubling {name}" {
                  let found = ask ("const double l = 3;" + text) query
                  close 1e-12 0.75 found.Value
                  close 1e-12 (1.0 / 16.0) (slope "l" found)
              }

          test "sixty doubling labels of a net" {
              let net =
                  { PetriNet.empty with
                      Places = [ "up", 1; "off", 0 ]
                      Transitions =
                          [ PetriTransition.timed "fail" "3" [ "up" ] [ "off" ]
                            PetriTransition.timed "mend" "1" [ "off" ] [ "up" ] ]
                      Labels =
                          [ "f0", "off=1"
                            for i in 1..60 do
                                $"f{i}", $"\"f{i - 1}\" & \"f{i - 1}\""
                            "down", "\"f60\"" ] }

              let answer = Analysis.run Request.defaults (Model.Markov(get (PetriNet.create net))) |> get
              close 1e-12 0.75 answer["unavailability"].Value
          } ]
