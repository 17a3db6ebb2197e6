format_version: 1
description: 'The paper''s Scenario 1: pass one car on a two-lane road.'
duration: 60.0
seed: 0
backend: builtin
highway_env: null
commonroad: null
road:
  lanes: 2
  lane_width: 4.0
  radius: null
  friction: 1.0
  opendrive: null
  start: null
  side: right
  lane_spans: []
  speed_limits: []
  map_speed_limits: false
ego:
  lane: 0
  speed: 20.0
  set_speed: 30.0
  vehicle: sedan
sensor:
  range: 200.0
  position_noise: 0.0
  speed_noise: 0.0
  occlusion: false
outages: []
traffic:
- name: lead
  lane: 0
  s: 50.0
  speed: 20.0
  length: 4.5
  width: 1.8
  offset: 0.0
  yaw: 0.0
  driver: scripted
  events: []
  waver: null
goal:
  pass: lead
  by: 50.0
  lane: 0
agent:
  controller: stfe
  planner: trajectory
  joint_bounds: 0.25
  cost: comfort
  nlp_solver: fatrop
  jit: false
  pass_on_right: false
  time_gap: 1.2
  traffic_braking: 9.81
plant:
  mass_scale: 1.0
  tyre_scale: 1.0
  front_tyre_scale: 1.0
  rear_tyre_scale: 1.0
  friction_scale: 1.0
  delay: 0.0
  side_wind: 0.0
  acceleration_error: 0.0
carla:
  town: null
  camera: false
sumo:
  density: null
  truck_share: 0.1
  desired_speed: 30.0
