# CARLA 0.9's Lincoln MKZ 2017, as the agent models it from publicly reported physics; not measured on a real server.
format_version: 1
name: vehicle.lincoln.mkz_2017
mass: 1696
yaw_inertia: 4030  # CARLA hides it: a uniform box's
front_axle: 0.88
rear_axle: 1.99
track: 1.57
length: 4.9
width: 2.13
centre_of_mass_offset: 0.6
wheel_radius: 0.355
drag_area: 0.75
tyres: {front_stiffness: 161600, rear_stiffness: 72600}
steering: {max_rate: 2.0, lag: 0.02}
brakes: {at_rest: 4.0, per_speed: 0.08, lag: 0.2}
carla: {blueprint: vehicle.lincoln.mkz_2017}
