description: The ego lets a much faster car go by before it pulls out to pass.
duration: 45
road: {lanes: 2, lane_width: 3.75}
ego: {lane: 0, speed: 20, set_speed: 30}
traffic:
  - {name: lead, lane: 0, s: 50, speed: 20}
  - {name: fast, lane: 1, s: -80, speed: 36}
