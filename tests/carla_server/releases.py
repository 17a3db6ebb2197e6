"""Where the wire protocols of CARLA's releases differ."""

from importlib import metadata
from typing import NamedTuple


class Protocol(NamedTuple):
    world_state: int
    """The sensor type of the world's state. The wrong one crashes the client."""
    first_attribute_type: int
    """The number of bool, which int, float, text and colour follow."""
    is_chaos: bool = False
    """Its cars are those of Unreal 5."""


PROTOCOLS = {"0.9.15": Protocol(16, 0), "0.9.16": Protocol(17, 1), "0.10.0": Protocol(16, 0, True)}
OWN_RELEASE = next(
    wheel.version for name in ("carla-ue5-api", "carla") for wheel in metadata.distributions(name=name)
)
"""That of the wheel that this Python imports."""
