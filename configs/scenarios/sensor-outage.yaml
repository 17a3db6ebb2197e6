description: Observations stop for ten seconds, in which the lead halts. The ego stops in its lane and later drives on.
duration: 45
road: {lanes: 1, lane_width: 3.75}
ego: {lane: 0, speed: 20, set_speed: 25}
outages:
  - {at: 8, duration: 10}
traffic:
  - name: lead
    lane: 0
    s: 50
    speed: 20
    events:
      - {at: 9, speed: 0, acceleration: 6}
      - {at: 22, speed: 20, acceleration: 1.5}
