description: Cones close the right lane for 300 m, under a limit of 60 km/h.
duration: 60
road:
  lanes: 2
  lane_width: 3.5
  lane_spans: [{lane: 0, until: 500}, {lane: 0, from: 800}]
  speed_limits: [{from: 400, speed: 16.7}, {from: 820, speed: 33.3}]
ego: {lane: 0, speed: 28, set_speed: 30}
traffic:
  - {name: passer, lane: 1, s: -30, speed: 30, driver: idm}
  - &cone {name: cone1, lane: 0, s: 440, speed: 0, length: 0.4, width: 0.4, offset: -1.4}
  - {<<: *cone, name: cone2, s: 455, offset: -0.7}
  - {<<: *cone, name: cone3, s: 470, offset: 0}
  - {<<: *cone, name: cone4, s: 485, offset: 0.7}
  - {name: barrier, lane: 0, s: 497, speed: 0, length: 2.5, width: 0.4, yaw: 1.2}
