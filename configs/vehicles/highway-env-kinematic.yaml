# highway-env's default Vehicle (MIT licence), whose wheels do not slip. Very stiff tyres stand in for that.
format_version: 1
name: highway-env-kinematic
mass: 1000
yaw_inertia: 2416.7
front_axle: 2.5
rear_axle: 2.5
track: 1.7
length: 5.0
width: 2.0
drag_area: 0
tyres: {front_stiffness: 1500000, rear_stiffness: 1500000}
steering: {max_angle: 0.5, max_rate: 100, lag: 0.01}  # it has no actuator
brakes: {deceleration: 5.0}
uncertainty: {tyre_stiffness: 0.05, side_force: 0.4, yaw_moment: 0.12, acceleration: 0.15}
