description: In left-hand traffic the ego passes a truck on the right, and returns to the left lane.
duration: 40
road: {lanes: 2, lane_width: 3.65, side: left}
ego: {lane: 1, speed: 27, set_speed: 31}
traffic:
  - {name: truck, lane: 1, s: 100, speed: 22, length: 16.5, width: 2.5}
