module Sojourn.Hunt.StructureFamilies

let all: Family list =
    NetworkFamilies.all @ NetworkSpellings.all @ CtbnFamilies.all @ RareFamilies.all @ TreeFamilies.all
