graph [
  comment "A ring with a chord"
  node [ id 1 label "Zürich" Longitude 8.5 Latitude 47.4 ]
  node [ id 2 label "New York" reliability 0.999 ]
  node [ id 3 label "Oslo" ]
  node [ id 4 label "Rome" ]
  edge [ source 1 target 2 reliability 0.9 ]
  edge [ source 2 target 3 reliability 0.95 ]
  edge [ source 3 target 4 unreliability 1e-3 ]
  edge [ source 4 target 1 reliability 0.8 name "south" ]
  edge [ source 1 target 3 reliability 0.7 ]
]
