description: The lead swerves and reveals a stopped car 60 m ahead of it.
duration: 25
road: {lanes: 2, lane_width: 3.5}
ego: {lane: 0, speed: 25, set_speed: 25}
sensor: {occlusion: true}
traffic:
  - name: lead
    lane: 0
    s: 54.5
    speed: 25
    events:
      - {at: 3, lane: 1, duration: 2.75}
  - {name: stopped, lane: 0, s: 194, speed: 0}
