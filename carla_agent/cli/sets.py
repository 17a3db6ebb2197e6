"""`carla-agent synthesize`, `verify` and `joint-bounds`."""

from pathlib import Path
from typing import Annotated

import typer

from carla_agent.cli.terminal import print_table, progress_bar, say
from carla_agent.errors import InputError
from carla_agent.files.keys import suggestion
from carla_agent.files.locations import bundled_names
from carla_agent.library.design import KINDS
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.settings import JOINT_BOUNDS

SURVEYED = (1, 0.7, 0.5, 0.4, 0.3, 0.275, 0.25, 0.2)


def synthesize(
    vehicle: Annotated[str, typer.Option(metavar="NAME_OR_FILE", help="Whose sets to build.")] = "sedan",
    kind: Annotated[
        str | None, typer.Option(help="tracking, cornering, waypoints or joint; by default all but joint.")
    ] = None,
    ship: Annotated[
        bool, typer.Option("--ship", help="For maintainers: replace a bundled vehicle's shipped files.")
    ] = False,
) -> None:
    """Build a vehicle's sets, verify them, and keep them in the cache."""
    from carla_agent.library import store
    from carla_agent.library.joint.recipe import JointRecipe
    from carla_agent.library.recipe import Recipe, SplitRecipe

    car = load_vehicle(vehicle)
    if ship and vehicle not in bundled_names("vehicles"):
        raise InputError(f"--ship: {vehicle} is not the name of a bundled vehicle")
    recipes: dict[str, Recipe] = {each: SplitRecipe(car, each) for each in KINDS}
    recipes["joint"] = JointRecipe(car, JOINT_BOUNDS)
    if kind is not None and kind not in recipes:
        raise InputError(f"--kind: {kind} is unknown; {suggestion(kind, list(recipes))}")
    for name in KINDS if kind is None else [kind]:
        recipe = recipes[name]
        arrays, path = store.build(recipe), store.cache_file(recipe)
        try:
            if ship:
                path = store.ship(recipe, arrays)
            else:
                store.save(recipe, arrays, path)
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
    """Check every inequality of a vehicle's sets, and its stop all over the gate's domain."""
    from carla_agent.library import audit
    from carla_agent.safety.stop_check import check_stop

    verdicts = audit.verify(vehicle, library)
    checks = [(f"{each.vehicle}, {each.kind}", each.path, each.margins) for each in verdicts]
    if library is None and all(verdict.passed for verdict in verdicts):
        cars = map(load_vehicle, bundled_names("vehicles") if vehicle is None else [vehicle])
        checks += [(f"{car.name}, stop", Path(), check_stop(car)) for car in cars]
    for title, path, margins in checks:
        rows = [
            (each.check, f"{each.inequalities:,}", f"{each.value:.2g}", _word(each.passed), each.where)
            for each in margins
        ]
        header = ("Check", "Inequalities", "Smallest margin", "", "Where")
        print_table(f"{title}: {path}" if path.name else title, header, rows)
    say("A margin is the share of an inequality's room that is left.")
    passed = [all(each.passed for each in margins) for _, _, margins in checks]
    for (title, path, _), has_passed in zip(checks, passed, strict=True):
        say(f"{_word(has_passed)}: {title}" + (f" ({path.name})" if path.name else ""))
    if not all(passed):
        raise typer.Exit(1)


def joint_bounds(
    shares: Annotated[
        list[float] | None, typer.Argument(help="Of the printed bounds; 1 is as printed.")
    ] = None,
    vehicle: Annotated[str, typer.Option(metavar="NAME_OR_FILE")] = "sedan",
) -> None:
    """Show what the paper's joint formulation gives at its printed bounds, and at shares of them."""
    from carla_agent.library.joint.survey import survey

    car, rows = load_vehicle(vehicle), []
    if wrong := [share for share in shares or () if not 0.01 <= share <= 1]:
        raise InputError(f"SHARES: must lie between 0.01 and 1, not {wrong[0]:g}")
    with progress_bar() as bar:
        for share in bar.track(shares or SURVEYED, description="joint sets"):
            found = survey(car, share)
            design, (least, most) = found.design, found.design.slowness
            bounds = [f"±{bound:.3g}" for bound in (design.yaw, design.yaw_rate, design.lead_speed)]
            widths = [
                "none" if each is None else f"±{each:.2f} m" for each in (found.ideal_width, found.width)
            ]
            hops = "none" if found.hops is None else "{:.2f} and {:.2f} m".format(*found.hops)
            rows.append([f"{share:g}", f"{1 / most:.1f} to {1 / least:.1f}", *bounds, *widths, hops])
    header = ("Share", "Speed", "Yaw", "Yaw rate", "Lead", "Ideal set", "Terminal set", "Hops in a lane")
    note = (
        "Half-widths across the road; the ideal one is for an exact model with the paper's limits.\n"
        "Hops are across and along the road. 'none' means that the search found none; it is no proof."
    )
    print_table(f"The joint formulation for {car.name}", header, rows, note)


def _word(passed: bool) -> str:
    return "passed" if passed else "FAILED"
