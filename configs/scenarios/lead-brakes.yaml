description: On one lane at 120 km/h, the lead brakes to a stop at 1 g from two seconds ahead.
duration: 20
road: {lanes: 1, lane_width: 3.5}
ego: {lane: 0, speed: 33.3, set_speed: 33.3}
traffic:
  - name: lead
    lane: 0
    s: 71
    speed: 33.3
    events:
      - {at: 5, speed: 0, acceleration: 9.81}
