description: The ego joins from an on-ramp of 300 m, between vehicles that do not make way.
duration: 40
road:
  lanes: 3
  lane_width: 3.75
  lane_spans: [{lane: 0, from: -50, until: 250}]
ego: {lane: 0, speed: 15, set_speed: 30}
traffic:
  - {name: truck, lane: 1, s: -20, speed: 22, length: 16.5, width: 2.5}
  - {name: next, lane: 1, s: -170, speed: 22}
  - {name: fast, lane: 2, s: -80, speed: 31}
