import numpy as np
import pytest

from carla_agent import InputError, load_vehicle, verify
from carla_agent.library import store
from carla_agent.library.build import _longitudinal, _tracking_family
from carla_agent.library.contents import read_file, write_file
from carla_agent.library.design import design_for
from carla_agent.library.recipe import SplitRecipe
from carla_agent.vehicle.parameters import Limits, Tyres
from tests.library.files import enlarge, isolate

SEDAN = load_vehicle("sedan")
RECIPE = SplitRecipe(SEDAN, "tracking")


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Nothing is shipped for tracking, and synthesis answers with what was. Counts the builds."""
    path, counted = next(isolate(tmp_path, monkeypatch).glob("sedan.tracking.*")), []
    arrays = read_file(path)[1]
    path.unlink()

    def build(recipe, advance):
        counted.append(recipe)
        return arrays

    monkeypatch.setattr(SplitRecipe, "build", build)
    return counted


def rewrite(path, about=(), **arrays):
    old_about, old_arrays = read_file(path)
    write_file(path, old_about | dict(about), old_arrays | arrays)


def test_a_library_is_built_once(builds):
    first, second = store.families_for(RECIPE), store.families_for(RECIPE)
    assert len(builds) == 1
    assert np.array_equal(first[3].Q, second[3].Q)
    assert list(store.cache_file(RECIPE).parent.iterdir()) == [store.cache_file(RECIPE)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:20_000]),
        lambda path: path.write_bytes(path.read_bytes()[:9000] + bytes(50) + path.read_bytes()[9050:]),
        lambda path: np.savez(path, about=np.array([{"a": "pickle"}])),
        lambda path: np.savez(path, about=np.array("[]")),
        lambda path: rewrite(path, {"key": "0"}),
        lambda path: rewrite(path, {"format_version": 2}),
        lambda path: rewrite(path, **{"lateral2.K": np.zeros(3)}),
        lambda path: rewrite(path, padding=np.zeros(3_000_000)),
    ],
)
def test_a_damaged_or_stale_cache_is_built_again(builds, damage):
    store.families_for(RECIPE)
    damage(store.cache_file(RECIPE))
    store.families_for(RECIPE)
    store.families_for(RECIPE)
    assert len(builds) == 2


def test_an_enlarged_set_in_the_cache_is_refused_and_kept(builds):
    store.families_for(RECIPE)
    enlarge(path := store.cache_file(RECIPE))
    content = path.read_bytes()
    with pytest.raises(InputError, match=rf"{path.name}.*one step.*delete it"):
        store.library_for(SEDAN, "tracking")
    assert [verdict.path for verdict in verify(SEDAN) if not verdict.passed] == [path]
    assert (len(builds), path.read_bytes()) == (1, content)


def test_an_edit_that_only_the_dense_grid_reveals_is_refused_too(builds):
    W = store.families_for(RECIPE)[5].system.W
    rewrite(path := store.cache_file(RECIPE), **{"lateral5.W": 0.8 * W})
    assert all(margin.passed for margin in RECIPE.check(read_file(path)[1], thorough=False))
    with pytest.raises(InputError, match="tyre error"):
        store.families_for(RECIPE)


def test_a_cache_that_cannot_be_written_costs_only_time(builds, tmp_path, capsys):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert len(store.families_for(RECIPE)) == 10
    assert "cannot be cached" in capsys.readouterr().err


def test_what_synthesis_returns_is_verified_before_it_is_kept(builds):
    heavier = SplitRecipe(SEDAN.model_copy(update={"mass": 1500.0}), "tracking")
    with pytest.raises(InputError, match="no sound sets"):
        store.families_for(heavier)
    assert store.stored_files(heavier) == []


def test_the_key_follows_what_the_sets_depend_on_and_nothing_else():
    def key(**changes):
        return design_for(SEDAN.model_copy(update=changes), "tracking").key

    assert key(name="other", width=2.0, drag_area=1.0) == key()
    changed = key(mass=1100.0), key(rear_axle=1.5), key(limits=Limits(lateral_acceleration=5)), key()
    assert len({*changed, design_for(SEDAN, "waypoints").key}) == 5


def test_synthesis_still_gives_the_shipped_sets():
    shipped, design = store.library_for(SEDAN, "tracking"), RECIPE.design
    assert _longitudinal(design).extents([1, 0]) == pytest.approx(
        shipped.longitudinal.extents([1, 0]), rel=0.02
    )
    crawl, _ = _tracking_family(SEDAN, 0, shipped.lateral[1])
    assert crawl.extents([1, 0]) == pytest.approx(shipped.lateral[0].extents([1, 0]), rel=0.02)


def test_a_soft_understeering_car_with_a_gentle_limit_gets_a_narrow_tube():
    body = {"mass": 1575.0, "yaw_inertia": 2875.0, "front_axle": 1.2, "rear_axle": 1.6}
    tyres, limits = Tyres(front_stiffness=38e3, rear_stiffness=66e3), Limits(lateral_acceleration=3)
    car = SEDAN.model_copy(update=body | {"tyres": tyres, "limits": limits})
    family, _ = _tracking_family(car, 8, None)
    assert family.extents(np.eye(5)[0])[-1] <= 0.5
