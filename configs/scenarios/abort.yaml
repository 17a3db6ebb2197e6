description: As the ego pulls out to pass, a car from the far lane takes the same gap. The ego has to go back.
duration: 40
road: {lanes: 3, lane_width: 3.75}
ego: {lane: 0, speed: 22, set_speed: 30}
traffic:
  - {name: lead, lane: 0, s: 50, speed: 22}
  - name: rival
    lane: 2
    s: -2
    speed: 24
    events:
      - {at: 0.8, lane: 1, duration: 3}
      - {at: 8, speed: 33, acceleration: 1.5}
