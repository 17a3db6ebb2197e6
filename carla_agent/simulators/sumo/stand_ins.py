"""Vehicles that move outside SUMO, shown to its drivers.

SUMO counts a vehicle that is moved from outside only in the lane of its centre, so its drivers would run
into one that is astride a line. Each therefore has a stand-in in every lane that it covers.
"""

from collections.abc import Iterable

import libsumo

from carla_agent.arrays import Array
from carla_agent.simulators.sumo.network import Network
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, S, half_span

MARK = "@"
"""Between the vehicle and the lane in a stand-in's name."""
_ALONG_X = 90
"""SUMO's angles run clockwise from +y, in degrees."""
_ON_ITS_ROUTE = 1


class StandIns:
    """Call `move` before each step of SUMO, and `set_speeds` after it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._speeds: dict[str, float] = {}

    def move(self, vehicles: Iterable[tuple[str, Array, tuple[int, int]]]) -> None:
        """Each is a SUMO vehicle type, a state after the step, and the first and last lane covered."""
        for name in list(filter(_is_out_of_order, self._speeds)):
            libsumo.vehicle.remove(name)
            del self._speeds[name]
        network, before, self._speeds = self._network, self._speeds, {}
        for kind, car, (first, last) in vehicles:
            front = car[S] + float(half_span(car[YAW], car[WIDTH], car[LENGTH]))
            index = network.edge_at(front)
            edge = network.edges[index]
            for place, lane in enumerate(edge.lanes):
                if first <= lane <= last and edge.start <= front < network.edges[-1].end - 1:
                    name = f"{kind}{MARK}{lane}"
                    if name not in before:
                        libsumo.vehicle.add(name, f"r{index}", kind)
                    y = network.strip_y(edge, place)
                    libsumo.vehicle.moveToXY(name, f"e{index}", place, front, y, _ALONG_X, _ON_ITS_ROUTE)
                    self._speeds[name] = max(float(car[SPEED]), 0.0)
        for name in sorted(before.keys() - self._speeds.keys()):
            libsumo.vehicle.remove(name)

    def set_speeds(self) -> None:
        """SUMO would guess them from the distance moved, which a new stand-in does not have."""
        for name, speed in self._speeds.items():
            libsumo.vehicle.setPreviousSpeed(name, speed)


def _is_out_of_order(name: str) -> bool:
    """SUMO never sorts a lane again, so a stand-in that a vehicle has passed is hidden until placed anew."""
    lane = libsumo.vehicle.getLaneID(name)
    queue = libsumo.lane.getLastStepVehicleIDs(lane) if lane else ()
    if name not in queue:
        return False
    place = queue.index(name)
    positions = [libsumo.vehicle.getLanePosition(each) for each in queue[max(place - 1, 0) : place + 2]]
    return positions != sorted(positions)
