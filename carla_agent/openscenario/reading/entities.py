"""The vehicles, pedestrians and objects of a story, and which of them is the ego."""

import unicodedata
from dataclasses import dataclass

from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node
from carla_agent.world.checks import EGO_NAME

MAX_ENTITIES = 500
LARGEST_BOX = 200.0
"""m."""
OBJECT_TYPES = {"Vehicle": "vehicle", "Pedestrian": "pedestrian", "MiscObject": "miscellaneous"}

_SMALLEST_BOX = 0.01
_EGO_NAMES = (EGO_NAME, "hero", "ego_vehicle", "egovehicle")


@dataclass(frozen=True)
class Entity:
    """Sizes are in m. Positions in a file are of the reference point, for a vehicle its rear axle."""

    node: Node
    name: str
    kind: str
    """One of `OBJECT_TYPES`."""
    category: str
    """A vehicle's: `car`, `truck`, `motorbike` and so on."""
    length: float
    width: float
    centre: complex
    """Of the box, ahead of the reference point and to its left."""
    has_controller: bool
    is_marked_as_ego: bool
    max_acceleration: float
    max_deceleration: float
    max_speed: float


class Cast:
    """The entities, numbered in the order of the file."""

    def __init__(self, entities: Node, ego: str | None) -> None:
        objects = entities.all("ScenarioObject")
        if len(objects) > MAX_ENTITIES:
            raise objects[MAX_ENTITIES].error(f"is one more than the limit of {MAX_ENTITIES} entities")
        self.entities = [_entity(node) for node in objects]
        self._numbers = {entity.name: number for number, entity in enumerate(self.entities)}
        self.ego = self._choose_ego(entities, ego)
        for number, entity in enumerate(self.entities):
            if self._numbers[entity.name] != number:
                raise entity.node.error(f"two entities are named {shown(entity.name)}")
            if entity.name == EGO_NAME and number != self.ego:
                raise entity.node.error(f"'{EGO_NAME}' is the ego's own name in traffic.csv; choose another")

    def number(self, node: Node) -> int:
        """Of the entity that an element's `entityRef` names."""
        name = node.text("entityRef")
        if name not in self._numbers:
            raise node.error(f"no entity is named {shown(name)}; {suggestion(name, self._numbers)}")
        return self._numbers[name]

    def _choose_ego(self, entities: Node, wanted: str | None) -> int:
        vehicles = [entity for entity in self.entities if entity.kind == "vehicle"]
        if not vehicles:
            raise entities.error("has no vehicle that could be the ego")
        if wanted is not None and wanted not in (names := [entity.name for entity in vehicles]):
            raise entities.error(
                f"openscenario.ego: no vehicle is named {shown(wanted)}; {suggestion(wanted, names)}"
            )

        def rank(entity: Entity) -> tuple[bool, ...]:
            is_named = entity.name.lower() in _EGO_NAMES
            return entity.name == wanted, is_named, entity.is_marked_as_ego, entity.has_controller

        return self.entities.index(max(vehicles, key=rank))


def _entity(node: Node) -> Entity:
    name = node.text("name")
    if not 0 < len(name) <= 100 or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise node.error(f"name: must be 1 to 100 characters on one line, not {shown(name)}")
    body = node.child("CatalogReference", *OBJECT_TYPES).resolved(*OBJECT_TYPES)
    box = body.child("BoundingBox")
    centre, size = box.child("Center"), box.child("Dimensions")
    length, width = (
        max(size.number(key, low=0, high=LARGEST_BOX), _SMALLEST_BOX) for key in ("length", "width")
    )
    controllers, performance = node.all("ObjectController"), body.find("Performance")
    for part in (*controllers, *body.all("Axles", "TrailerHitch", "TrailerCoupler")):
        part.is_dealt_with = True
    for trailer in body.all("Trailer"):
        # Catalogues leave the name empty for a vehicle that tows nothing.
        if (towed := trailer.only()).tag != "TrailerRef" or towed.text("entityRef"):
            raise trailer.error(NOT_PLAYED)
    limits = [
        performance.number(key, low=0) if performance else float("inf")
        for key in ("maxAcceleration", "maxDeceleration", "maxSpeed")
    ]
    return Entity(
        node,
        name,
        OBJECT_TYPES[body.tag],
        body.text("vehicleCategory", ""),
        length,
        width,
        complex(*(centre.number(key, low=-LARGEST_BOX, high=LARGEST_BOX) for key in "xy")),
        any(controller.element.children for controller in controllers),
        any(
            each.attributes.get("value") == "ego_vehicle"
            for each in body.element.all("Properties", "Property")
        ),
        *limits,
    )
