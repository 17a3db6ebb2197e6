# highway-env's BicycleVehicle (MIT licence). Its mass is 1 there; only the ratios matter.
format_version: 1
name: highway-env
mass: 1000
yaw_inertia: 2416.7
front_axle: 2.5
rear_axle: 2.5
track: 1.7
length: 5.0
width: 2.0
drag_area: 0
tyres: {front_stiffness: 30000, rear_stiffness: 30000}
steering: {max_angle: 0.5, max_rate: 100, lag: 0.01}  # it has no actuator
brakes: {deceleration: 5.0}
# The simulator's equations are known, so only linearisation and that lag are left to allow for.
uncertainty: {tyre_stiffness: 0.05, side_force: 0.2, yaw_moment: 0.05, acceleration: 0.15}
