module Sojourn.Hunt.StructureFamilies

let all: Family list = []
