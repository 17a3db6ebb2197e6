description: Two cars abreast leave no way past, so the ego follows.
duration: 60
road: {lanes: 2, lane_width: 4.0}
ego: {lane: 0, speed: 25, set_speed: 30}
traffic:
  - {name: lead, lane: 0, s: 70, speed: 20}
  - {name: abreast, lane: 1, s: 70, speed: 20}
