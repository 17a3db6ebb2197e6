"""`carla-agent synthesize` and `carla-agent verify`."""

from typing import Annotated

import typer

from carla_agent.cli.terminal import print_table, say
from carla_agent.errors import InputError
from carla_agent.files.keys import suggestion
from carla_agent.files.locations import bundled_names
from carla_agent.library.design import KINDS
from carla_agent.vehicle.loading import load_vehicle


def synthesize(
    vehicle: Annotated[str, typer.Option(metavar="NAME_OR_FILE", help="Whose sets to build.")] = "sedan",
    kind: Annotated[str | None, typer.Option(help="Only tracking or waypoints.")] = None,
    ship: Annotated[
        bool, typer.Option("--ship", help="For maintainers: replace a bundled vehicle's shipped files.")
    ] = False,
) -> None:
    """Build a vehicle's sets, verify them, and keep them in the cache."""
    from carla_agent.library import store
    from carla_agent.library.contents import write_file
    from carla_agent.library.recipe import Recipe, SplitRecipe

    car = load_vehicle(vehicle)
    if ship and vehicle not in bundled_names("vehicles"):
        raise InputError(f"--ship: {vehicle} is not the name of a bundled vehicle")
    recipes: dict[str, Recipe] = {each: SplitRecipe(car, each) for each in KINDS}
    if kind is not None and kind not in recipes:
        raise InputError(f"--kind: {kind} is unknown; {suggestion(kind, list(recipes))}")
    for name in KINDS if kind is None else [kind]:
        recipe = recipes[name]
        arrays, path = store.build(recipe), store.cache_file(recipe)
        try:
            if ship:
                path = store.ship(recipe, arrays)
            else:
                write_file(path, recipe.about, arrays)
        except OSError as error:
            raise InputError(f"{error.filename}: the sets cannot be written: {error.strerror}") from None
        say(f"The {name} sets passed every check, and are in {path}")
        if (used := store.stored_files(recipe)[0]) != path:
            say(f"Runs use the shipped ones, {used}")


def verify(
    vehicle: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="By default every bundled vehicle.")
    ] = None,
    library: Annotated[
        str | None, typer.Option(metavar="FILE", help="Check this file rather than the stored ones.")
    ] = None,
) -> None:
    """Check every inequality of a vehicle's sets with plain linear algebra, and show the smallest margins."""
    from carla_agent import audit

    verdicts = audit.verify(vehicle, library)
    for verdict in verdicts:
        rows = [
            (each.check, f"{each.inequalities:,}", f"{each.value:.2g}", _word(each.passed), each.where)
            for each in verdict.margins
        ]
        header = ("Check", "Inequalities", "Smallest margin", "", "Where")
        print_table(f"{verdict.vehicle}, {verdict.kind}: {verdict.path}", header, rows)
    say("A margin is the share of an inequality's room that is left.")
    for verdict in verdicts:
        say(f"{_word(verdict.passed)}: {verdict.vehicle}, {verdict.kind} ({verdict.path.name})")
    if not all(verdict.passed for verdict in verdicts):
        raise typer.Exit(1)


def _word(passed: bool) -> str:
    return "passed" if passed else "FAILED"
