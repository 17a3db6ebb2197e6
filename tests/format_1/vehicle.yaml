# Frozen: every release must go on reading this file as it is.
format_version: 1
name: hatchback
mass: 1225.9
yaw_inertia: 1538.9
front_axle: 0.884
rear_axle: 1.509
track: 1.39
length: 4.298
width: 1.674
centre_of_mass_offset: 0.2
wheel_radius: 0.3
wheel_inertia: 1.5
drag_area: 0.7
tyres:
  front_stiffness: 166200
  rear_stiffness: 97400
  slip_stiffness: 20
  lateral: {shape: 1.35, peak: 1.05, curvature: 0}
  longitudinal: {shape: 1.64, peak: 1.17, curvature: 0.46}
steering: {max_angle: 0.45, max_rate: 0.9, lag: 0.06}
brakes: {deceleration: 8, at_rest: 7, per_speed: 0.1}
limits: {acceleration: 1.8, lateral_acceleration: 3.5}
uncertainty: {tyre_stiffness: 0.15, side_force: 0.35, yaw_moment: 0.1, acceleration: 0.25}
carla: {blueprint: vehicle.seat.leon, peak_torque: 500, engine_damping: 2, brake_torque: 6000, steering_gain: 1.1}
