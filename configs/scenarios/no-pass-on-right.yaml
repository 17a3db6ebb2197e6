description: A slow car holds the left lane. The right lane is free, but the ego stays behind.
duration: 40
road: {lanes: 2, lane_width: 3.75}
ego: {lane: 0, speed: 25, set_speed: 30}
traffic:
  - {name: slow, lane: 1, s: 80, speed: 22}
