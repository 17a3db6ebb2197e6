"""Deciding in the script's own process. In the link, `link/pipe.py` takes this file's place."""

from typing import Any

from carla_agent.carla.script import DECIDERS


def start(kind: str, vehicle: Any, *arguments: Any, **options: Any) -> Any:
    """The object of `script/` that decides for `vehicle`."""
    return DECIDERS[kind](*arguments, **options)
