# A long panel van of 3 t, with typical figures; it is no particular model.
format_version: 1
name: van
mass: 3000
yaw_inertia: 9500
front_axle: 1.7
rear_axle: 1.95
track: 1.73
length: 5.95
width: 2.02
top_speed: 31
wheel_radius: 0.36
wheel_inertia: 2.5
drag_area: 1.5
tyres: {front_stiffness: 170000, rear_stiffness: 220000}
steering: {max_rate: 0.9, lag: 0.08}
brakes: {deceleration: 7.5, lag: 0.15}
limits: {acceleration: 1.6, lateral_acceleration: 3.0}
uncertainty: {tyre_stiffness: 0.15, acceleration: 0.2}
