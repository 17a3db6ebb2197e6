"""`carla-agent schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from pydantic import BaseModel

from carla_agent.cli.terminal import say
from carla_agent.errors import InputError
from carla_agent.files.atomic import write_atomically
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.scenario import Scenario


def schema(folder: Annotated[Path, typer.Argument(help="Where to write them.")]) -> None:
    """Write the JSON Schemas of scenario, vehicle and suite files, for editors."""
    from carla_agent.evaluation.campaign.suite import Suite

    models: tuple[type[BaseModel], ...] = (Scenario, Vehicle, Suite)
    for model in models:
        content = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | model.model_json_schema()
        path = folder / f"{model.__name__.lower()}.schema.json"
        try:
            write_atomically(path, json.dumps(content, indent=2, ensure_ascii=False).encode() + b"\n")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        say(str(path))
