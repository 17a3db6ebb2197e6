# Frozen: every release must go on reading this file as it is.
format_version: 1
description: Every key of format 1.
scenarios: [scenario.yaml, {name: overtake, label: slow, seeds: [3], set: {traffic.0.speed: 15}}]
generators: [random]
controllers: [stfe, idm]
planners: [trajectory, waypoints]
seeds: 2
set: {duration: 1}
variants: [{label: wet, set: {road.friction: 0.7}}]
sweeps: [{label: delay, keys: [plant.delay], values: [0.1, 0.2]}]
timing: true
keep_runs: true
sections: [overview, driving, timing, reasons, must-avoid, first-failure, failures]
