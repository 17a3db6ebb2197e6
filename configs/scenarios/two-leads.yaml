description: "The paper's Scenario 2: a second car comes into range during the overtake."
duration: 60
road: {lanes: 3, lane_width: 4.0}
ego: {lane: 0, speed: 20, set_speed: 30}
sensor: {range: 60}
traffic:
  - {name: lead, lane: 0, s: 50, speed: 20}
  - name: second
    lane: 1
    s: 80
    speed: 19
    events:
      - {at: 29.5, speed: 20, acceleration: 1}  # ends level with the lead
goal: {pass: lead, by: 50, lane: 0}
