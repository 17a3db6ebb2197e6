description: Pass a car whose speed wavers by 1.5 m/s along the road and 0.5 m/s across it.
duration: 60
road: {lanes: 2, lane_width: 4.0}
ego: {lane: 0, speed: 20, set_speed: 30}
traffic:
  - {name: lead, lane: 0, s: 50, speed: 20, waver: {speed: 1.5, lateral_speed: 0.5, period: 10}}
goal: {pass: lead, by: 50, lane: 0}
