description: A car has broken down in the ego's lane. The ego goes round it and returns.
duration: 30
road: {lanes: 2, lane_width: 3.75}
ego: {lane: 0, speed: 25, set_speed: 25}
traffic:
  - {name: stopped, lane: 0, s: 220, speed: 0}
