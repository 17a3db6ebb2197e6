description: "highway-env's highway-fast-v0, reset with the seed. For highway-v0: --set highway_env=highway-v0."
duration: 40
backend: highway-env
highway_env: highway-fast-v0
road: {}  # the environment's own, as are the traffic and the ego's lane
ego: {lane: 0, speed: 25, set_speed: 30, vehicle: highway-env}
agent:
  pass_on_right: true  # as that simulator's drivers do
  traffic_braking: 6.0  # their limit
