module Sojourn.Hunt.StructureFamilies

let all: Family list = NetworkFamilies.all @ CtbnFamilies.all @ TreeFamilies.all
