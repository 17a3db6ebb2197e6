description: An overtake in a left bend with a radius of 600 m.
duration: 45
road: {lanes: 2, lane_width: 3.75, radius: 600}
ego: {lane: 0, speed: 22, set_speed: 28}
traffic:
  - {name: lead, lane: 0, s: 60, speed: 20}
