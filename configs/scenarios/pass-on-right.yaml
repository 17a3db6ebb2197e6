description: A slow car holds the left lane, and the ego is allowed to pass it on the right.
duration: 40
road: {lanes: 2, lane_width: 3.75}
ego: {lane: 1, speed: 25, set_speed: 30}
traffic:
  - {name: slow, lane: 1, s: 80, speed: 22}
agent: {pass_on_right: true}
