# A BMW 320i: vehicle 2 of commonroad-vehicle-models (BSD licence).
format_version: 1
name: sedan
mass: 1093.3
yaw_inertia: 1791.6
front_axle: 1.156
rear_axle: 1.423
track: 1.39
length: 4.508
width: 1.610
tyres: {front_stiffness: 129700, rear_stiffness: 105400}
