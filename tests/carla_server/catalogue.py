"""The blueprints on offer. The Tesla and the Lincoln have their reported figures; the truck is invented."""

from dataclasses import dataclass, replace

from tests.carla_server.scenery import THINGS

STEERING_CURVE = ((0, 1.0), (20, 0.9), (60, 0.8), (120, 0.7))
BOOL, INT, FLOAT, TEXT, COLOUR = range(5)


@dataclass(frozen=True)
class Model:
    """A vehicle blueprint. Lengths along the car are from the mesh origin, m."""

    size: tuple = (4.792, 2.163, 1.488)
    box_x: float = 0.029
    mass_x: float = 0.45
    front_x: float = 1.618
    rear_x: float = -1.386
    track: float = 1.667
    mass: float = 1845.0
    drag: float = 0.15
    radius: float = 0.37
    brake_torque: float = 700.0
    torque_curve: tuple = ((0, 743), (9000, 743), (9500, 660), (10400, 605), (12500, 528), (15000, 502))
    max_rpm: float = 15000.0
    final_ratio: float = 9.0
    gears: tuple = (1.0,)
    switch_time: float = 0.0
    shift_down: float = 0.25
    shift_up: float = 0.7
    damping_open: float = 0.15


LINCOLN = Model(
    size=(4.892, 1.837, 1.49),
    box_x=-0.006,
    mass_x=0.3,
    front_x=1.47,  # only the wheelbase is reported
    rear_x=-1.39,
    track=1.593,
    mass=1696.0,
    drag=0.3,
    radius=0.355,
    brake_torque=800.0,
    torque_curve=((1000, 347), (1500, 523), (2000, 606), (3000, 695), (4000, 677), (5300, 607), (6500, 466)),
    max_rpm=6500.0,
    final_ratio=3.21,
    gears=(4.584, 2.964, 1.912, 1.446, 1.0, 0.746),
    switch_time=0.1,
    shift_down=0.23,
    shift_up=0.46,
    damping_open=0.05,
)
VEHICLES = {
    "vehicle.tesla.model3": Model(),
    "vehicle.lincoln.mkz_2020": LINCOLN,
    "vehicle.carlamotors.european_hgv": replace(
        LINCOLN, size=(7.9, 2.6, 3.4), box_x=0.4, front_x=2.6, rear_x=-2.0, track=2.1, mass=9000.0, radius=0.5
    ),
}
CAR_ATTRIBUTES = [
    ("number_of_wheels", INT, "4"),
    ("generation", INT, "2"),
    ("base_type", TEXT, "car"),
    ("special_type", TEXT, ""),
    ("has_lights", BOOL, "false"),
    ("color", COLOUR, "0,0,0"),
]
SENSORS = {
    "sensor.other.collision": [],
    "sensor.other.lane_invasion": [],
    "static.trigger.friction": [
        (name, FLOAT, "1") for name in ("friction", "extent_x", "extent_y", "extent_z")
    ],
    "sensor.camera.rgb": [("image_size_x", INT, "800"), ("image_size_y", INT, "600"), ("fov", FLOAT, "90")],
}


def definitions(protocol):
    """The answer to `get_actor_definitions`."""
    attributes = dict.fromkeys(VEHICLES, CAR_ATTRIBUTES) | SENSORS
    attributes |= {name: [] for name in THINGS}
    return [
        [
            uid,
            name,
            name.replace(".", ","),
            [
                [key, protocol.first_attribute_type + kind, value, [value], True, False]
                for key, kind, value in [*own, ("role_name", TEXT, "")]
            ],
        ]
        for uid, (name, own) in enumerate(attributes.items(), 1)
    ]
