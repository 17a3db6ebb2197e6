from dataclasses import replace

import numpy as np
import pytest

from carla_agent import load_vehicle
from carla_agent.files.locations import bundled_names
from carla_agent.library import cornering, store
from carla_agent.library.contents import arrays_of
from carla_agent.library.recipe import SplitRecipe
from carla_agent.library.tables import prepare
from carla_agent.library.verification.libraries import check_library
from carla_agent.sets.synthesis import NoFamilyError

SEDAN = load_vehicle("sedan")


@pytest.mark.parametrize("name", bundled_names("vehicles"))
def test_it_has_the_rolling_bands_of_tracking_and_allows_more_in_each(name):
    narrow, wide = (store.library_for(load_vehicle(name), kind) for kind in ("tracking", "cornering"))
    speeds = [[(band.slowest, band.fastest) for band in each.design.bands] for each in (narrow, wide)]
    assert speeds[1] == speeds[0][1:]
    gained = np.subtract(wide.allowances, narrow.allowances[1:])
    assert (gained[:, 0] > 0).all() and (gained[:, 1] >= 0).all()


def test_the_sedan_may_corner_as_an_ordinary_driver_does_and_fits_a_lane():
    library = store.library_for(SEDAN, "cornering")
    for band, allowance in zip(prepare(library)[0], library.allowances, strict=True):
        assert allowance.cornering >= (3.5 if band.design.fastest <= 28 else 2.5)
        assert SEDAN.width + 2 * band.body_reach(SEDAN.length)[-1] < 3.5


def test_a_band_built_now_gets_the_wanted_allowance_and_passes_the_checks():
    recipe = SplitRecipe(SEDAN, "cornering")
    tracking = store.library_for(SEDAN, "tracking")
    design = replace(recipe.design, bands=recipe.design.bands[:1])
    library = cornering.build_cornering(SEDAN, design, tracking, lambda: None)
    assert library.allowances == (pytest.approx((4.4, 0.4)),)
    arrays = arrays_of({"lateral0": library.lateral[0], "longitudinal": library.longitudinal})
    arrays["allowances"] = np.array(library.allowances)
    margins = check_library(SEDAN.model_copy(update={"top_speed": 3.0}), design, arrays, None)
    assert [margin.check for margin in margins if not margin.passed] == []


def test_the_tracking_families_serve_if_no_wider_ones_are_found(monkeypatch):
    def fail(*_):
        raise NoFamilyError

    monkeypatch.setattr(cornering, "least_width", lambda *_: 0.0)
    monkeypatch.setattr(cornering, "family_within", fail)
    arrays = store.build(SplitRecipe(SEDAN, "cornering"))  # It verifies them.
    assert np.array_equal(arrays["allowances"], store.library_for(SEDAN, "tracking").allowances[1:])
