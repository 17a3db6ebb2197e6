description: A right bend of 250 m on snow. The set speed is more than the tyres can hold, so the ego stays below it.
duration: 40
road: {lanes: 2, lane_width: 3.75, radius: -250, friction: 0.3}
ego: {lane: 0, speed: 18, set_speed: 33}
