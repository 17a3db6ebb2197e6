format_version: 1
description: A shielded driver on a road with lanes that end.
duration: 1.5
seed: 5
backend: builtin
highway_env: null
commonroad: null
road:
  lanes: 3
  lane_width: 3.75
  radius: null
  friction: 1.0
  opendrive: null
  start: null
  side: left
  lane_spans:
  - lane: 0
    from: null
    until: 90.0
  - lane: 2
    from: 20.0
    until: null
  speed_limits:
  - from: 60.0
    speed: 16.7
  map_speed_limits: false
ego:
  lane: 0
  speed: 22.0
  set_speed: 28.0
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
  s: 30.0
  speed: 18.0
  length: 4.5
  width: 1.8
  offset: 0.0
  yaw: 0.0
  driver: scripted
  events: []
  waver: null
- name: cone
  lane: 1
  s: 70.0
  speed: 0.0
  length: 0.4
  width: 0.4
  offset: -1.2
  yaw: 0.5
  driver: scripted
  events: []
  waver: null
goal: null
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
  front_tyre_scale: 0.9
  rear_tyre_scale: 1.0
  friction_scale: 1.0
  delay: 0.0
  side_wind: 0.2
  acceleration_error: 0.0
carla:
  town: null
  camera: false
sumo:
  density: null
  truck_share: 0.1
  desired_speed: 30.0
