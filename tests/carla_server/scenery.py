"""What stands about without physics: props, a walker, two-wheelers, and a town's parked vehicles."""

import carla

THINGS = {
    "static.prop.mesh": (4.6, 1.9, 1.5),
    "static.prop.dirtdebris01": (1.9, 1.5, 0.14),
    "static.prop.streetbarrier": (1.2, 0.4, 1.1),
    "static.prop.constructioncone": (0.35, 0.35, 0.6),
    "walker.pedestrian.0001": (0.38, 0.38, 1.9),
    "vehicle.yamaha.yzf": (2.2, 0.87, 1.25),
    "vehicle.bh.crossbike": (1.5, 0.0, 1.1),
}
"""Length, width and height, m: plausible inventions. They move only when a client places them."""
CAR_LABEL, ANY_LABEL = 14, 255
PARKED_SIZE = (4.6, 1.9, 1.5)


def box_of(kind, rotation):
    """A prop's has its rotation in the world, and the half size turned by that, without signs."""
    extent = [length / 2 for length in THINGS.get(kind, (0, 0, 0))]
    if not kind.startswith("static.prop."):
        return [[0, 0, 0 if kind.startswith("walker.") else extent[2]], extent, [0, 0, 0]]
    turn = carla.Rotation(*rotation)
    forward, right, up = turn.get_forward_vector(), turn.get_right_vector(), turn.get_up_vector()
    turned = extent[0] * forward + extent[1] * right + extent[2] * up
    return [[0, 0, extent[2]], [abs(turned.x), abs(turned.y), abs(turned.z)], list(rotation)]


def parked_boxes(parked, label):
    """In world coordinates, as `get_all_level_BBs` gives them."""
    cars = parked if label in (CAR_LABEL, ANY_LABEL) else ()
    return [
        [[x, y, PARKED_SIZE[2] / 2], [length / 2 for length in PARKED_SIZE], [0, yaw, 0]]
        for x, y, yaw in cars
    ]


def environment_objects(parked, label, tile):
    """On a large map their boxes are given from the corner of their `tile`."""
    boxes = parked_boxes([(x - tile[0], y - tile[1], yaw) for x, y, yaw in parked], label)
    return [
        [[[*box[0][:2], 0], box[2]], box, id_, f"SM_Parked_{id_}", CAR_LABEL] for id_, box in enumerate(boxes)
    ]
