description: Three cars with no room between them are passed in one go.
duration: 50
road: {lanes: 2, lane_width: 3.75}
ego: {lane: 0, speed: 25, set_speed: 30}
traffic:
  - {name: last, lane: 0, s: 80, speed: 22}
  - {name: middle, lane: 0, s: 115, speed: 22}
  - {name: first, lane: 0, s: 150, speed: 22}
