# Frozen: every release must go on reading this file as it is.
format_version: 1
description: Most keys of format 1.
duration: 0.5
seed: 4
backend: builtin
road: {lanes: 3, lane_width: 3.75, radius: -900, friction: 0.9}
ego: {lane: 1, speed: 21, set_speed: 28, vehicle: vehicle.yaml}
sensor: {range: 150, position_noise: 0.05, speed_noise: 0.1, occlusion: true}
outages: [{at: 0.3, duration: 0.1}]
traffic:
  - name: lead
    lane: 1
    s: 70
    speed: 19
    length: 12
    width: 2.5
    driver: scripted
    events: [{at: 0.1, speed: 15, acceleration: 3}, {at: 0.2, lane: 0, duration: 4}]
    waver: {speed: 0.5, lateral_speed: 0.1, period: 8}
  - {name: "=other", lane: 2, s: -40, speed: 24, driver: idm}
goal: {pass: lead, by: 40, lane: 0}
agent: {controller: stfe, planner: trajectory, cost: min-max, pass_on_right: true, time_gap: 1.5, traffic_braking: 8}
plant: {mass_scale: 1.1, tyre_scale: 0.9, friction_scale: 0.95, delay: 0.05}
carla: {camera: false}
