# CARLA 0.9's Tesla Model 3, from publicly reported physics parameters; not measured on a real server.
format_version: 1
name: vehicle.tesla.model3
mass: 1845
yaw_inertia: 4100  # CARLA hides it: between a uniform box's and mass × front_axle × rear_axle
front_axle: 1.168
rear_axle: 1.836
track: 1.667
length: 4.792
width: 2.163
centre_of_mass_offset: 0.421
wheel_radius: 0.37
drag_area: 0.375
tyres: {front_stiffness: 155700, rear_stiffness: 99000}  # 14.07 times the axle's load
steering: {max_rate: 2.0, lag: 0.02}
# The brakes give about 3 m/s² and the engine the rest. This line lies just below a real server's full braking.
brakes: {deceleration: 9.0, at_rest: 3.1, per_speed: 0.36, lag: 0.25}
carla: {blueprint: vehicle.tesla.model3}
