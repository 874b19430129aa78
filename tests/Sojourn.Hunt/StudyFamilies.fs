module Sojourn.Hunt.StudyFamilies

let all: Family list = []
