# Vehicle 2 of commonroad-vehicle-models (BSD licence), as its drift and multi-body models have it.
format_version: 1
name: outside-car
mass: 1093.3
yaw_inertia: 1791.6
front_axle: 1.156
rear_axle: 1.423
track: 1.364
length: 4.508
width: 1.610
centre_of_mass_height: 0.614
drag_area: 0
tyres: {front_stiffness: 129700, rear_stiffness: 105400}
steering: {max_rate: 0.4}
brakes: {anti_lock: false, front_share: 0.66}
