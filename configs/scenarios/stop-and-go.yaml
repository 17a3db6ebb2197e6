description: On one lane, the lead twice comes to a stop and pulls away again.
duration: 80
road: {lanes: 1, lane_width: 3.75}
ego: {lane: 0, speed: 20, set_speed: 25}
traffic:
  - name: lead
    lane: 0
    s: 50
    speed: 20
    events:
      - {at: 5, speed: 0, acceleration: 2}
      - {at: 24, speed: 10, acceleration: 1.5}
      - {at: 38, speed: 0, acceleration: 3}
      - {at: 50, speed: 20, acceleration: 1.5}
