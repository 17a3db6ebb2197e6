"""One carriageway of an OpenDRIVE file as a `Road`, read without CARLA.

The world plane is OpenDRIVE's own, which is right-handed: CARLA's y is its mirror image.
"""

from carla_agent.road.opendrive.loading import load_road

__all__ = ["load_road"]
