# CARLA 0.9's Lincoln MKZ 2020, from publicly reported physics parameters; not measured on a real server.
format_version: 1
name: vehicle.lincoln.mkz_2020
mass: 1696
yaw_inertia: 3600  # CARLA hides it: between a uniform box's and mass × front_axle × rear_axle
front_axle: 1.17  # the wheelbase is reported, but not where the axles lie in the box
rear_axle: 1.69
track: 1.593
length: 4.892
width: 1.837
centre_of_mass_offset: 0.306
wheel_radius: 0.355
drag_area: 0.75
tyres: {front_stiffness: 138400, rear_stiffness: 95800}  # 14.07 times the axle's load
steering: {max_rate: 2.0, lag: 0.02}
# The brakes give 4.4 m/s² and the engine the rest, in third or fourth gear.
brakes: {deceleration: 8.0, at_rest: 4.2, per_speed: 0.15, lag: 0.21}
carla: {blueprint: vehicle.lincoln.mkz_2020}
