"""Starting libsumo, and reading its vehicles in the road frame."""

import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

import libsumo
import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.simulators.sumo.network import Network
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, TRAFFIC_COLUMNS, WIDTH, YAW, S, Y

OPTIONS = {
    "step-length": STEP,
    "step-method.ballistic": "true",
    # By default SUMO's vehicles jump from lane to lane.
    "lanechange.duration": 3,
    # Collisions are judged from the boxes, and a vehicle that waits must not be moved on.
    "collision.action": "none",
    "time-to-teleport": -1,
    "max-depart-delay": 5,
    "route-steps": 0,
    "xml-validation": "never",
    "no-step-log": "true",
    "no-warnings": "true",
}
YAW_SPEED = 10.0
"""SUMO slides slow vehicles sideways. Their yaw is taken as if they had this speed, m/s."""


class Engine:
    """One simulation; libsumo holds one at a time in a process."""

    def __init__(self, network: Network, curvature: CurvatureTable) -> None:
        self._network, self._curvature = network, curvature
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._sizes: dict[str, tuple[float, float]] = {}
        self._last_y: dict[str, float] = {}

    def start(self, routes: ET.Element, seed: int) -> None:
        """Load the network and the vehicles, which the first step then places."""
        if libsumo.simulation.isLoaded():
            raise InputError("the sumo backend runs one scenario at a time in a process, and one is running")
        self._folder = tempfile.TemporaryDirectory(prefix="carla-agent-")
        options = OPTIONS | {"seed": seed % 2**31}
        for option, root in (("net-file", self._network.xml()), ("route-files", routes)):
            options[option] = Path(self._folder.name, f"{option}.xml")
            ET.ElementTree(root).write(str(options[option]))
        libsumo.simulation.load([f"--{name}={value}" for name, value in options.items()])

    def close(self) -> None:
        """Safe at any time."""
        if self._folder is not None:
            if libsumo.simulation.isLoaded():
                libsumo.simulation.close()
            self._folder.cleanup()
            self._folder = None

    def near(self, s: float, reach: float) -> list[str]:
        """The vehicles whose fronts are within `reach` of `s`."""
        position = libsumo.vehicle.getPosition
        return [name for name in libsumo.vehicle.getIDList() if abs(position(name)[0] - s) <= reach]

    def states(self, names: Sequence[str]) -> Array:
        """Rows of `Traffic.states`. Call it once a step, since sideways speeds come from the step before."""
        vehicle, sizes = libsumo.vehicle, self._sizes
        for name in names:
            if name not in sizes:
                sizes[name] = vehicle.getLength(name), vehicle.getWidth(name)
        states = np.empty((len(names), TRAFFIC_COLUMNS))
        if not names:
            return states
        states[:, [LENGTH, WIDTH]] = [sizes[name] for name in names]
        fronts = np.array([vehicle.getPosition(name) for name in names])
        states[:, [S, Y]] = self._network.to_road(fronts, states[:, LENGTH].copy())
        states[:, SPEED] = [vehicle.getSpeed(name) for name in names]
        if self._curvature.values.any():
            # SUMO's speed is that of `s`; the inside of a bend is shorter.
            states[:, SPEED] *= [
                1 - curvature_at(self._curvature, s) * y for s, y in states[:, [S, Y]].tolist()
            ]
        now = dict(zip(names, states[:, Y].tolist(), strict=True))
        states[:, LATERAL_SPEED] = [(y - self._last_y.get(name, y)) / STEP for name, y in now.items()]
        states[:, YAW] = np.arctan2(states[:, LATERAL_SPEED], np.maximum(states[:, SPEED], YAW_SPEED))
        self._last_y = now
        return states
