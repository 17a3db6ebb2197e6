import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from carla_agent import load_vehicle, verify
from carla_agent.files.locations import bundled_folder
from carla_agent.library import store
from carla_agent.library.contents import digest_of, read_file
from carla_agent.library.joint.recipe import JointRecipe
from carla_agent.library.recipe import SplitRecipe
from carla_agent.library.verification.hand_overs import farthest
from carla_agent.library.verification.libraries import check_library
from carla_agent.sets.family import hop
from carla_agent.world.settings import JOINT_BOUNDS

SEDAN = load_vehicle("sedan")
RECIPES = {kind: SplitRecipe(SEDAN, kind) for kind in ("tracking", "cornering", "waypoints")}
RECIPES["joint"] = JointRecipe(SEDAN, JOINT_BOUNDS)
HULL = "true model within hull and disturbance"


def shipped(kind):
    return store.read_stored(RECIPES[kind], store.stored_files(RECIPES[kind])[0])[0]


def failed(margins):
    return {margin.check for margin in margins if not margin.passed}


def test_every_shipped_file_is_in_use_and_passes(tmp_path, monkeypatch):
    monkeypatch.setenv("CARLA_AGENT_CACHE", str(tmp_path))
    verdicts = verify()
    assert {verdict.path for verdict in verdicts} == set(bundled_folder("sets").iterdir())
    files = [read_file(verdict.path) for verdict in verdicts]
    assert all(about["digest"] == digest_of(arrays) for about, arrays in files)
    assert [failed(verdict.margins) for verdict in verdicts] == [set()] * len(verdicts)


@pytest.mark.parametrize(
    ("kind", "array", "part", "factor", "check"),
    [
        ("tracking", "lateral5.Q", -1, 1.05, "one step, at every vertex"),
        ("tracking", "lateral5.Q", 0, 1.3, "nesting"),
        ("tracking", "lateral5.Q", ..., 1.01, "input, output and state limits"),
        ("tracking", "lateral5.K", 4, 0, "one step, true model"),
        ("tracking", "lateral5.Q", (3, 0, 0), np.nan, "shapes are positive definite"),
        ("tracking", "lateral5.Q", (3, 0, 1), 0.5, "shapes are positive definite"),
        ("tracking", "lateral5.Q", 3, -1, "shapes are positive definite"),
        ("tracking", "lateral5.mu", 3, 100, "shapes are positive definite"),
        ("tracking", "lateral5.Q", ..., 0.5, "hand-over during a stop"),
        ("tracking", "allowances", (5, 0), 1.4, "tyre error times the reference's cornering"),
        ("tracking", "allowances", (5, 1), 1.5, "steering rate"),
        ("tracking", "allowances", (0, 0), 2, "the reference's allowances"),
        ("tracking", "lateral0.W", ..., 0.5, "crawl band's disturbance"),
        # A file that states a milder system is consistent in itself.
        ("tracking", "lateral5.W", ..., 0.04, HULL),
        ("tracking", "lateral5.B", ..., 1.3, HULL),
        ("tracking", "lateral0.A", (..., 0, 1), 0.3, HULL),
        ("tracking", "longitudinal.W", ..., 0.99, HULL),
        ("tracking", "lateral5.D", 0, 0.9, "steering angle"),
        ("tracking", "lateral5.C", 1, 0.5, "steering rate"),
        ("tracking", "lateral5.D", slice(2, None), 0.8, "lateral acceleration"),
        ("tracking", "lateral0.C", 1, 0.9, "heading"),
        ("cornering", "lateral4.Q", ..., 0.5, "hand-over during a stop"),
        ("cornering", "allowances", (7, 0), 1.6, "tyre error times the reference's cornering"),
        ("cornering", "allowances", (0, 0), 1.01, "the reference's allowances"),
        ("cornering", "allowances", (0, 1), 1.5, "steering rate"),
        ("waypoints", "longitudinal.D", ..., 0.99, "acceleration"),
        ("waypoints", "longitudinal.D", ..., 0, "acceleration"),
        ("waypoints", "longitudinal.C", ..., 0.99, "speed"),
        ("waypoints", "longitudinal.Q", 77, 1.01, "one step, at every vertex"),
        ("waypoints", "lateral2.Q", -1, 1.05, "one step, at every vertex"),
        ("joint", "joint.Q", -1, 1.05, "one step, at every vertex"),
        ("joint", "joint.W", ..., 0.8, HULL),
        ("joint", "joint.A", (..., 4, 0), 0, HULL),
        ("joint", "joint.C", 3, 0.9, "γ stays within its bounds"),
    ],
)
def test_tampering_fails_even_the_quick_checks(kind, array, part, factor, check):
    arrays = shipped(kind)
    arrays[array][part] *= factor
    assert check in failed(RECIPES[kind].check(arrays, thorough=False))


def test_a_tracking_library_of_release_1_still_opens_and_passes_its_own_checks():
    (path,) = (Path(__file__).parents[1] / "release_1").iterdir()
    (verdict,) = verify(library=path)
    assert (verdict.vehicle, verdict.passed) == ("sedan", True)
    assert "hand-over between bands" in {margin.check for margin in verdict.margins}


def test_too_long_a_hop_fails():
    margins = check_library(
        SEDAN, RECIPES["waypoints"].design, shipped("waypoints"), lambda *s: 1.01 * hop(*s)
    )
    assert failed(margins) == {"hand-over between waypoints"}


@pytest.mark.parametrize(("band", "change"), [(4, {"fastest": 15.0}), (8, {"fastest": 36.0})])
def test_a_speed_without_a_band_fails(band, change):
    design = RECIPES["tracking"].design
    bands = tuple(replace(each, **change) if i == band else each for i, each in enumerate(design.bands))
    margins = check_library(SEDAN, replace(design, bands=bands), shipped("tracking"), None)
    assert "bands cover 0 to 130 km/h" in failed(margins)


def test_the_farthest_point_of_a_moved_ellipse_is_exact():
    random, angles = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 20_000)
    centres, shapes = random.normal(size=(20, 2)), random.normal(size=(20, 2, 2))
    centres[0], (centres[1], shapes[1]) = 0, ((0, 0.1), np.diag([2, 1]))
    points = centres[:, :, None] + shapes @ np.array([np.cos(angles), np.sin(angles)])
    assert farthest(centres, shapes) == pytest.approx(np.linalg.norm(points, axis=1).max(axis=1), rel=1e-6)


def test_the_verifier_imports_nothing_of_synthesis_and_no_solver():
    code = "import sys, carla_agent.library.verification.joint; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    modelling = tuple(f"carla_agent.{name}." for name in ("sets", "library", "vehicle"))
    shared = {name.removeprefix("carla_agent.") for name in loaded.split() if name.startswith(modelling)}
    outside = {name for name in shared if not name.startswith("library.verification")}
    vehicle_file = {"vehicle.parameters", "vehicle.carla_car"}
    assert outside == {"library.design", "library.joint", "library.joint.design", *vehicle_file}
    assert not {"cvxpy", "clarabel"} & set(loaded.split())
