module Sojourn.Hunt.MarkovFamilies

let all: Family list = []
