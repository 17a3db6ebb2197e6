# CARLA 0.9's Audi A2, as the agent models it from publicly reported physics; not measured on a real server.
format_version: 1
name: vehicle.audi.a2
mass: 995
yaw_inertia: 1410  # CARLA hides it: a uniform box's
front_axle: 0.75
rear_axle: 1.75
track: 1.43
length: 3.71
width: 1.79
centre_of_mass_offset: 0.5
wheel_radius: 0.33
drag_area: 0.75
tyres: {front_stiffness: 72100, rear_stiffness: 30900}
steering: {max_rate: 2.0, lag: 0.02}
brakes: {at_rest: 3.8, per_speed: 0.29, lag: 0.21}
uncertainty: {tyre_stiffness: 0.1, side_force: 0.25, yaw_moment: 0.06}
carla: {blueprint: vehicle.audi.a2}
