# A rigid two-axle truck of 16 t, with typical figures; it is no particular model.
format_version: 1
name: truck
mass: 16000
yaw_inertia: 105000
front_axle: 3.1
rear_axle: 2.1
track: 2.05
length: 9.0
width: 2.5
top_speed: 25
wheel_radius: 0.5
wheel_inertia: 20
drag_area: 5.5
tyres: {front_stiffness: 400000, rear_stiffness: 900000}
steering: {max_angle: 0.6, max_rate: 0.6, lag: 0.12}
brakes: {deceleration: 5.5, lag: 0.25}
limits: {acceleration: 1.2, lateral_acceleration: 2.0}
# The same wind moves a heavy vehicle less than a car.
uncertainty: {tyre_stiffness: 0.1, side_force: 0.25, yaw_moment: 0.04, acceleration: 0.15}
