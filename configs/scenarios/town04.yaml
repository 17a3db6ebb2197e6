description: A lap of the 3 km highway of CARLA's Town04, with two slower cars to pass. Needs a CARLA server.
duration: 180
backend: carla
carla: {town: Town04}
road: {lanes: 4, lane_width: 3.5, start: [11.2, 200]}  # the foot of the long level straight
ego: {lane: 0, speed: 20, set_speed: 25, vehicle: vehicle.tesla.model3}
traffic:
  - {name: first, lane: 0, s: 80, speed: 14, driver: idm}
  - {name: second, lane: 0, s: 600, speed: 12, driver: idm}
