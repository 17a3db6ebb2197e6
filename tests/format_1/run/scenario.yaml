format_version: 1
description: Most keys of format 1.
duration: 0.5
seed: 4
backend: builtin
highway_env: null
commonroad: null
road:
  lanes: 3
  lane_width: 3.75
  radius: -900.0
  friction: 0.9
  opendrive: null
  start: null
ego:
  lane: 1
  speed: 21.0
  set_speed: 28.0
  vehicle: sedan
sensor:
  range: 150.0
  position_noise: 0.05
  speed_noise: 0.1
  occlusion: true
outages:
- at: 0.3
  duration: 0.1
traffic:
- name: lead
  lane: 1
  s: 70.0
  speed: 19.0
  length: 12.0
  width: 2.5
  driver: scripted
  events:
  - at: 0.1
    speed: 15.0
    acceleration: 3.0
    lane: null
    duration: 3.0
  - at: 0.2
    speed: null
    acceleration: 2.0
    lane: 0
    duration: 4.0
  waver:
    speed: 0.5
    lateral_speed: 0.1
    period: 8.0
- name: =other
  lane: 2
  s: -40.0
  speed: 24.0
  length: 4.5
  width: 1.8
  driver: idm
  events: []
  waver: null
goal:
  pass: lead
  by: 40.0
  lane: 0
agent:
  controller: stfe
  planner: trajectory
  cost: min-max
  pass_on_right: true
  time_gap: 1.5
  traffic_braking: 8.0
plant:
  mass_scale: 1.1
  tyre_scale: 0.9
  friction_scale: 0.95
  delay: 0.05
carla:
  town: null
  camera: false
