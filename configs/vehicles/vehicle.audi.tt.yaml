# CARLA 0.9's Audi TT, as the agent models it from publicly reported physics; not measured on a real server.
format_version: 1
name: vehicle.audi.tt
mass: 1265
yaw_inertia: 2260  # CARLA hides it: a uniform box's
front_axle: 0.79
rear_axle: 1.85
track: 1.52
length: 4.18
width: 1.99
centre_of_mass_offset: 0.45
wheel_radius: 0.34
drag_area: 0.62
tyres: {front_stiffness: 122300, rear_stiffness: 52400}
steering: {max_rate: 2.0, lag: 0.02}
brakes: {at_rest: 5.3, per_speed: 0.05, lag: 0.19}
carla: {blueprint: vehicle.audi.tt}
