"""The blueprints on offer.

The figures of PhysX's cars are those in aalaeDev/carla-vehicle-physics-json (MIT), and the sizes those in
Scenic's list of CARLA's blueprints. Where a box's centre is not reported, it is the mesh origin.
"""

from dataclasses import dataclass, replace

from tests.carla_server.releases import PROTOCOLS
from tests.carla_server.scenery import THINGS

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
    clutch: float = 10.0
    lateral_stiffness: float = 20.0
    lateral_max_loads: tuple = (3.0,) * 4
    slip_stiffness: float = 3000.0
    steering_curve: tuple = ((0, 1.0), (20, 0.9), (60, 0.8), (120, 0.7))
    third_x: float | None = None
    """Of a further rear axle."""

    @property
    def rear_middle_x(self):
        return self.rear_x if self.third_x is None else (self.rear_x + self.third_x) / 2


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
GEARED = Model(
    box_x=0.0, drag=0.3, switch_time=0.1, shift_down=0.25, shift_up=0.55, lateral_max_loads=(5,) * 4
)
VEHICLES = {
    "vehicle.tesla.model3": Model(),
    "vehicle.lincoln.mkz_2020": LINCOLN,
    "vehicle.lincoln.mkz_2017": replace(
        LINCOLN, size=(4.9, 2.13, 1.51), box_x=0.0, mass_x=0.6, front_x=1.477, rear_x=-1.394, track=1.57
    ),
    "vehicle.nissan.micra": replace(
        GEARED,
        size=(3.63, 1.85, 1.5),
        mass_x=0.5,
        front_x=1.173,
        rear_x=-1.317,
        track=1.401,
        mass=960.0,
        radius=0.34,
        brake_torque=550.0,
        torque_curve=((1000, 185), (1500, 238), (2500, 350), (3000, 366), (5200, 350), (5500, 325)),
        max_rpm=5500,
        final_ratio=4.214,
        gears=(3.727, 2.048, 1.393, 1.029, 0.821),
        clutch=6.0,
        lateral_stiffness=15.0,
        slip_stiffness=700.0,
    ),
    "vehicle.volkswagen.t2": replace(
        GEARED,
        size=(4.48, 2.07, 2.04),
        mass_x=0.5,
        front_x=1.167,
        rear_x=-1.277,
        track=1.5,
        mass=1105.0,
        radius=0.35,
        brake_torque=400.0,
        torque_curve=((0, 180), (1500, 225), (3000, 225), (5500, 180)),
        max_rpm=4500,
        final_ratio=4.0,
        gears=(3.8, 2.06, 1.22, 0.82),
    ),
    "vehicle.carlamotors.carlacola": replace(
        GEARED,
        size=(5.2, 2.63, 2.47),
        mass_x=1.0,
        front_x=1.459,
        rear_x=-1.207,
        track=1.785,
        mass=4600.0,
        radius=0.46,
        brake_torque=2700.0,
        torque_curve=((0, 320), (1316, 520), (5730, 320)),
        max_rpm=4500,
        final_ratio=4.0,
        gears=(5.016, 2.672, 1.585, 1.0, 0.77),
    ),
    "vehicle.carlamotors.european_hgv": replace(
        GEARED,
        size=(7.94, 2.89, 3.46),
        mass_x=0.8,
        front_x=2.317,
        rear_x=-2.678,
        track=2.394,
        mass=7000.0,
        radius=0.57,
        brake_torque=1500.0,
        torque_curve=((15, 1800), (1006, 2325), (2312, 826), (2571, 200)),
        max_rpm=5730,
        final_ratio=4.0,
        gears=(4.58, 2.9, 1.9, 1.44, 1.0),
        clutch=20.0,
        third_x=-1.51,
    ),
}
CHAOS_VEHICLES = {
    "vehicle.lincoln.mkz": replace(
        LINCOLN,
        size=(4.89, 1.84, 1.52),
        mass_x=0.15,
        brake_torque=1100.0,
        torque_curve=((0, 330), (1500, 450), (4000, 500), (6500, 380)),
        final_ratio=3.4,
        gears=(3.8, 2.3, 1.5, 1.1, 0.85),
        switch_time=0.3,
        shift_down=0.3,
        shift_up=0.7,
    )
}
"""Invented, but for the size."""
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


def vehicles(knobs):
    """By name."""
    offered = CHAOS_VEHICLES if PROTOCOLS[knobs.release].is_chaos else VEHICLES
    return offered | {
        name: replace(offered.get(name, Model()), **fields) for name, fields in knobs.blueprints.items()
    }


def definitions(knobs):
    """The answer to `get_actor_definitions`."""
    attributes = dict.fromkeys(vehicles(knobs), CAR_ATTRIBUTES) | SENSORS
    attributes |= {name: [] for name in THINGS}
    return [
        [
            uid,
            name,
            name.replace(".", ","),
            [
                [key, PROTOCOLS[knobs.release].first_attribute_type + kind, value, [value], True, False]
                for key, kind, value in [*own, ("role_name", TEXT, "")]
            ],
        ]
        for uid, (name, own) in enumerate(attributes.items(), 1)
    ]
