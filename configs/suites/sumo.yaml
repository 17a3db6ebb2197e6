description: An on-ramp and a lane drop in SUMO, from light traffic to a jam, against SUMO's own driver.
scenarios: [sumo-motorway]
seeds: 100
variants:
  - {label: light, set: {sumo.density: 10}}
  - {label: dense, set: {sumo.density: 25}}
  - {label: jam, set: {sumo.density: 60}}
controllers: [stfe, sumo]
sections: [overview, merges, driving, reasons, failures]
