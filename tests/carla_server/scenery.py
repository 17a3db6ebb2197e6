"""What stands about without physics: props, a walker, two-wheelers, and a town's parked vehicles."""

THINGS = {
    "static.prop.streetbarrier": (1.2, 0.4, 1.1),
    "static.prop.constructioncone": (0.35, 0.35, 0.6),
    "walker.pedestrian.0001": (0.38, 0.38, 1.9),
    "vehicle.yamaha.yzf": (2.2, 0.87, 1.25),
    "vehicle.bh.crossbike": (1.5, 0.0, 1.1),
}
"""Length, width and height, m: plausible inventions. They move only when a client places them."""
CAR_LABEL, ANY_LABEL = 14, 255
PARKED_SIZE = (4.6, 1.9, 1.5)


def box_of(kind):
    size = THINGS.get(kind, (0, 0, 0))
    return [[0, 0, size[2] / 2], [length / 2 for length in size], [0, 0, 0]]


def parked_boxes(parked, label):
    """In world coordinates, as `get_all_level_BBs` gives them."""
    cars = parked if label in (CAR_LABEL, ANY_LABEL) else ()
    return [
        [[x, y, PARKED_SIZE[2] / 2], [length / 2 for length in PARKED_SIZE], [0, yaw, 0]]
        for x, y, yaw in cars
    ]


def environment_objects(parked, label):
    boxes = parked_boxes(parked, label)
    return [
        [[[*box[0][:2], 0], box[2]], box, id_, f"SM_Parked_{id_}", CAR_LABEL] for id_, box in enumerate(boxes)
    ]
