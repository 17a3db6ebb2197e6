description: From the left of three lanes, the ego passes a truck and moves to the right lane.
duration: 40
road: {lanes: 3, lane_width: 3.75}
ego: {lane: 2, speed: 30, set_speed: 30}
traffic:
  - {name: truck, lane: 0, s: 60, speed: 22, length: 16.5, width: 2.5}
