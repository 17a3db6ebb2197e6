description: An overtake with noise on every position and speed that the ego sees.
duration: 60
road: {lanes: 2, lane_width: 4.0}
ego: {lane: 0, speed: 20, set_speed: 30}
sensor: {position_noise: 0.2, speed_noise: 0.3}
traffic:
  - {name: lead, lane: 0, s: 50, speed: 20}
goal: {pass: lead, by: 50, lane: 0}
