from pathlib import Path

import pytest

from carla_agent import load_vehicle
from carla_agent.files.locations import bundled_folder
from carla_agent.library.build import _tracking_family
from carla_agent.library.design import design_for
from tests.safety.driving import drive

REPORTED = Path(__file__).resolve().parents[3] / "shared" / "cases" / "truck.yaml"


@pytest.mark.parametrize(("line", "fastest"), [("#", 25), ("top_speed: 24 #", 24)])
def test_a_truck_drives_up_to_its_top_speed_or_else_a_trucks(tmp_path, line, fastest):
    text = (bundled_folder("vehicles") / "truck.yaml").read_text(encoding="utf-8")
    (file := tmp_path / "truck.yaml").write_text(text.replace("top_speed:", line), encoding="utf-8")
    record = drive(10, {"speed": 22, "set_speed": 33, "vehicle": str(file)})
    assert record.summary.certified_share == 1
    assert record.trace["speed"].max() == pytest.approx(fastest, abs=0.3)


@pytest.mark.skipif(not REPORTED.exists(), reason="../shared/cases is absent")
def test_the_reported_truck_has_sets_for_its_fastest_band(monkeypatch):
    """That is the band that was refused. All of them would take too long to build here."""
    monkeypatch.setattr("carla_agent.library.build.FASTEST_WIDTHS", (0.7,))  # the narrower ones fail slowly
    truck = load_vehicle(REPORTED)
    *slower, fastest = design_for(truck, "tracking").bands
    assert fastest.slowest < truck.max_speed == 25 < fastest.fastest
    family, _ = _tracking_family(truck, len(slower), None)
    assert family.Q[0, 0, 0] ** 0.5 < (3.75 - truck.width) / 2
