description: In SUMO's traffic, the ego joins from an on-ramp; farther on, three lanes become two.
duration: 60
backend: sumo
road:
  lanes: 4
  lane_width: 3.75
  lane_spans: [{lane: 0, from: -100, until: 250}, {lane: 1, until: 800}]
ego: {lane: 0, speed: 15, set_speed: 30}
sumo: {density: 25}
