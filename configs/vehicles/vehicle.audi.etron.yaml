# CARLA 0.9's Audi e-tron, as the agent models it from publicly reported physics; not measured on a real server.
format_version: 1
name: vehicle.audi.etron
mass: 2370
yaw_inertia: 5480  # CARLA hides it: a uniform box's
front_axle: 1.21
rear_axle: 1.69
track: 1.59
length: 4.86
width: 2.03
centre_of_mass_offset: 0.3
wheel_radius: 0.37
drag_area: 0.75
top_speed: 35.0
tyres: {front_stiffness: 189800, rear_stiffness: 137400}
steering: {max_rate: 2.0, lag: 0.02}
brakes: {at_rest: 3.3, per_speed: 0.26, lag: 0.26}
limits: {acceleration: 1.3}
uncertainty: {acceleration: 0.2}
carla: {blueprint: vehicle.audi.etron}
