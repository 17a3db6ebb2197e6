"""What watches the ego: the collision sensor, the spectator and the chase camera."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_agent.carla.front.reader import optional
from carla_agent.carla.server.client import wheel
from carla_agent.carla.server.poses import to_transform
from carla_agent.carla.server.session import Session
from carla_agent.carla.world.frames import Pose

_BEHIND, _ABOVE, _LOOK_DOWN = 9.0, 4.0, math.radians(-14)
_IMAGE = {"image_size_x": "640", "image_size_y": "360"}


class _Inbox:
    """What the sensors have sent. It must hold no actor, world or client.

    The wheel lets go of a callback in one of its own threads, at a time of its choosing. If that frees the
    last reference to the client, the process aborts.
    """

    def __init__(self) -> None:
        self.last_collision = -1
        self.image: Any = None

    def note_collision(self, event: Any) -> None:
        push = event.normal_impulse
        if abs(push.z) <= math.hypot(push.x, push.y):  # else the underbody has touched the road
            self.last_collision = event.frame

    def keep_image(self, image: Any) -> None:
        self.image = image


class Watchers:
    """Each is left out where the server lacks it; the run loop tests the boxes for collisions itself."""

    def __init__(self, session: Session, ego: Any, camera: bool) -> None:
        self._inbox = _Inbox()
        self._spectator: Any = None
        with optional():
            self._spectator = session.world.get_spectator()
        if (blueprint := session.blueprints.get("sensor.other.collision")) is not None:
            with optional():
                session.listen(blueprint, wheel().Transform(), ego, self._inbox.note_collision)
        # Only on request: a server without a renderer crashes when it gets one, and no client can tell.
        blueprint = session.blueprints.get("sensor.camera.rgb")
        if camera and session.renders and blueprint is not None:
            with optional():
                for name, value in _IMAGE.items():
                    if blueprint.has_attribute(name):
                        blueprint.set_attribute(name, value)
                session.listen(blueprint, _chasing(Pose(0.0, 0.0, 0.0, 0.0)), ego, self._inbox.keep_image)

    def collided_since(self, frame: int) -> bool:
        """Whether the ego has hit something after that frame."""
        return self._inbox.last_collision > frame

    def follow(self, ego: Pose) -> None:
        """Move the spectator behind the ego, without waiting for the server."""
        if self._spectator is not None:
            self._spectator.set_transform(_chasing(ego))

    def picture(self) -> NDArray[np.uint8] | None:
        """The camera's latest picture, (height, width, 3) in RGB."""
        if (image := self._inbox.image) is None:
            return None
        return (
            np.frombuffer(image.raw_data, np.uint8).reshape(image.height, image.width, 4)[:, :, 2::-1].copy()
        )


def _chasing(ego: Pose) -> Any:
    x, y = ego.x - _BEHIND * math.cos(ego.heading), ego.y - _BEHIND * math.sin(ego.heading)
    return to_transform(Pose(x, y, ego.z + _ABOVE, ego.heading, _LOOK_DOWN))
