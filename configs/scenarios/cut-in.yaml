description: A car that is 30 km/h slower cuts in from the right, 30 m ahead. UN R157 requires avoiding it.
duration: 25
road: {lanes: 2, lane_width: 3.5}
ego: {lane: 1, speed: 27.8, set_speed: 27.8}
traffic:
  - name: other
    lane: 0
    s: 42.8
    speed: 19.5
    events:
      - {at: 1, lane: 1, duration: 2.75}
