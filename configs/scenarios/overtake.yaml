description: "The paper's Scenario 1: pass one car on a two-lane road."
duration: 60
road: {lanes: 2, lane_width: 4.0}
ego: {lane: 0, speed: 20, set_speed: 30}
traffic:
  - {name: lead, lane: 0, s: 50, speed: 20}
goal: {pass: lead, by: 50, lane: 0}
