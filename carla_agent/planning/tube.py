"""Keeping the ego's error from the reference inside the tracking families."""

from carla_agent.arrays import Array
from carla_agent.perception.scene import Scene
from carla_agent.planning.blocks import Band, Block
from carla_agent.planning.corridor import DISTANCE
from carla_agent.planning.reference import Reference
from carla_agent.sets.online import holds
from carla_agent.vehicle.bicycle import HEADING


class Tube:
    """Chooses the speed band, and moves the reference back to the ego if the ego has left the sets."""

    def __init__(self, bands: tuple[Band, ...], longitudinal: Block, speed: float) -> None:
        self._bands = bands
        self.longitudinal = longitudinal
        self.band = self._band_for(speed)

    def recapture(self, reference: Reference, scene: Scene, error: Array) -> tuple[bool, bool]:
        """Whether the lateral and the longitudinal block had to be moved."""
        lateral = not holds(self.band.table, self.band.family.top, error, 0.0)
        along = not holds(self.longitudinal.table, self.longitudinal.family.top, error[DISTANCE:], 0.0)
        if lateral:
            reference.take_lateral(scene)
        if along:
            reference.take_longitudinal(scene)
        return lateral, along

    def hand_over(self, reference: Reference, scene: Scene, mean_speed: float) -> bool:
        """Change the band if the coming step's speed has left it; True if it changed.

        Only the position error is passed on, since the others do not compare between bands.
        """
        if self.band.covers(mean_speed):
            return False
        earlier, self.band = self.band, self._band_for(mean_speed)
        if self.band is not earlier:
            reference.take_lateral(scene, first=HEADING)
        return self.band is not earlier

    def _band_for(self, speed: float) -> Band:
        """The band in which this speed lies deepest, or else the nearest."""
        return max(self._bands, key=lambda band: band.depth(speed))
