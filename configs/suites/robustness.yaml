description: Friction, mass, noise and delay, made worse until each controller fails.
scenarios: [overtake, two-leads]
controllers: [stfe, nlmpc, nlmpc-rti]
sweeps:
  # The agent is told of the noise, but not of the other three.
  - label: friction (×)
    keys: [plant.friction_scale]
    values: [1, 0.7, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.07, 0.05]
  - label: mass (×)
    keys: [plant.mass_scale]
    values: [1, 1.15, 1.3, 1.5, 1.75, 2, 2.5, 3, 4, 6, 10]
  - label: noise (m, m/s)
    keys: [sensor.position_noise, sensor.speed_noise]
    values: [0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5]
  - label: delay (s)
    keys: [plant.delay]
    values: [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 2]
sections: [first-failure]
