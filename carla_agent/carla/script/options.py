"""What a script passes beside its vehicle."""

from typing import Any

from pydantic import ValidationError

from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.world.settings import AgentSettings


def settings_from(given: AgentSettings | dict[str, Any] | None) -> AgentSettings:
    """A script on the far side of the link has no `AgentSettings`, and gives its fields."""
    try:
        return AgentSettings.model_validate({} if given is None else given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, ('settings', *first['loc'])))}: {first['msg']}") from None


def among_dry_tyres(settings: AgentSettings, road: Road) -> AgentSettings:
    """In CARLA the grip is a matter of each car's wheels, so the others may brake as hard as ever."""
    return settings.model_copy(update={"traffic_braking": settings.traffic_braking / road.friction})
