import itertools

import numpy as np
import pygame
import pytest

from carla_agent.baselines.idm import IdmDriver
from carla_agent.evaluation.records.record import load_record
from carla_agent.evaluation.run import run
from carla_agent.viewer import style
from carla_agent.viewer.projection import EGO_PLACE
from carla_agent.viewer.screen import Layout, ViewState, draw_frame
from carla_agent.viewer.timeline import Timeline, active_set
from carla_agent.world.loading import load_scenario
from tests.viewer.drawn_runs import HELD_BACK, REASON, REFUSAL, Illustrated, drive

SIZE = (1280, 720)
PIXELS_A_METRE = 1280 / 115


@pytest.fixture(scope="module")
def timeline(folder):
    return Timeline.of_record(load_record(folder))


def drawn(timeline, size=SIZE, ghost=None, camera=None, **state):
    return draw_frame(pygame.Surface(size, depth=32), timeline, ViewState(**state), ghost, camera)


def words(canvas):
    return " ".join(label.text for label in canvas.labels)


def where(canvas, colour, tolerance=6):
    """Columns and rows of the scene's pixels of a colour, without its captions."""
    scene = Layout(canvas.surface.get_size()).scene.inflate(0, -60)
    pixels = pygame.surfarray.array3d(canvas.surface.subsurface(scene)).astype(int)
    return np.nonzero(np.abs(pixels - colour).max(axis=2) <= tolerance)


def test_the_panel_tells_the_steps_decision(timeline):
    first, failing, waiting = (words(drawn(timeline, position=step)) for step in (0, 15, 25))
    for text in ("20.0 m/s", "72 km/h", "✓ certified", "2, 40", "35.5 m", "admissible", "±3.0 m along"):
        assert text in first
    assert "✕ not certified" in failing and REASON in failing and REASON not in first
    assert HELD_BACK in waiting and HELD_BACK not in failing


def test_cars_are_to_scale_and_in_place(timeline):
    columns, rows = where(drawn(timeline, hidden={"names", "reference", "sets"}), style.TRAFFIC)
    body = columns > np.median(columns) - 60
    assert np.ptp(columns[body]) + 1 == pytest.approx(4.5 * PIXELS_A_METRE, abs=2)
    assert np.ptp(rows[body]) + 1 == pytest.approx(1.8 * PIXELS_A_METRE, abs=2)
    assert columns.mean() == pytest.approx(EGO_PLACE * 1280 + 40 * PIXELS_A_METRE, abs=2)
    middle = (Layout(SIZE).scene.height - 60) / 2
    assert rows.mean() == pytest.approx(middle + 2 * PIXELS_A_METRE, abs=2)  # the right lane is below


def test_the_active_set_surrounds_the_ego(timeline):
    columns, _ = where(drawn(timeline, position=3.5), style.ACTIVE_SET, 40)
    assert (columns.min() + columns.max()) / 2 == pytest.approx(EGO_PLACE * 1280, abs=2)
    assert np.ptp(columns) == pytest.approx(6 * PIXELS_A_METRE, abs=3)


@pytest.mark.parametrize(("radius", "side"), [(250, -1), (-250, 1)])
def test_a_bend_curves_to_its_side(radius, side):
    canvas = drawn(Timeline.of_record(drive(None, f"road.radius={radius}", "duration=0.2")))
    columns, rows = where(canvas, style.ASPHALT, 0)
    here, ahead = (rows[columns == round(EGO_PLACE * 1280 + s * PIXELS_A_METRE)] for s in (-6, 50))
    assert (ahead.max() - here.max()) * side == pytest.approx(5 * PIXELS_A_METRE, abs=6)


def test_motion_between_steps_is_even(timeline):
    frames = [timeline.at(position) for position in np.arange(60, 62.01, 0.25)]
    for places in (
        [frame.truth.ego.s for frame in frames],
        [frame.truth.traffic.states[0, 0] for frame in frames],
        [frame.picture.boxes[0, 0] for frame in frames],
        [frame.picture.sets[3, 0] for frame in frames],
    ):
        assert np.diff(places) == pytest.approx(np.diff(places).mean(), rel=0.02)
        assert np.diff(places).min() > 0.4


def test_a_ghost_is_drawn_until_its_run_ends(timeline):
    ghost = Timeline.of_record(drive(None, "ego.speed=15", "duration=3"))
    canvas = drawn(timeline, ghost=ghost, position=20)
    behind = timeline.trace["s"][20] - ghost.trace["s"][20]
    columns, _ = where(canvas, style.GHOST)
    assert (columns.min() + columns.max()) / 2 == pytest.approx(
        EGO_PLACE * 1280 - behind * PIXELS_A_METRE, abs=2
    )
    assert f"{behind:.1f} m behind" in words(canvas)
    assert "Illustrated): ended" in words(drawn(timeline, ghost=ghost, position=50))


def test_the_chase_camera_stands_beside_the_scene(timeline):
    image = np.zeros((90, 160, 3), np.uint8)
    image[:45], image[45:] = (200, 10, 10), (10, 10, 200)
    surface, area = drawn(timeline, camera=image).surface, Layout(SIZE, camera=True).camera
    assert surface.get_at((area.centerx, area.top + 9))[:3] == pytest.approx((200, 10, 10), abs=3)
    assert surface.get_at((area.centerx, area.bottom - 9))[:3] == pytest.approx((10, 10, 200), abs=3)


def test_the_chase_camera_does_not_push_the_road_ahead_out_of_the_picture(timeline):
    canvas = drawn(timeline, camera=np.zeros((90, 160, 3), np.uint8), hidden={"names"})
    columns, _ = where(canvas, style.TRAFFIC)
    width = Layout(SIZE, camera=True).scene.width
    assert np.median(columns) == pytest.approx((EGO_PLACE + 40 / 115) * width, abs=3)


@pytest.mark.parametrize("size", [(800, 450), (960, 540), SIZE, (1920, 1080), (800, 1000), (2000, 500)])
@pytest.mark.parametrize(
    "state", [{"position": 15}, {"position": 80}, {"help": True}, {"zoom": 0.15}, {"zoom": 8}]
)
def test_no_text_overlaps_or_is_cut_off(timeline, size, state):
    canvas = drawn(timeline, size, ghost=timeline, notice="H: keys", **state)
    assert "…" not in words(canvas)
    assert all(canvas.surface.get_rect().contains(label.area) for label in canvas.labels)
    for one, other in itertools.combinations(canvas.labels, 2):
        assert not one.area.inflate(6, 0).colliderect(other.area), (one, other)


@pytest.mark.parametrize("closed", [0, 3])
def test_a_closed_stage_is_not_drawn_and_the_others_still_glide(closed):
    class Closing(Illustrated):
        def picture(self):
            picture = super().picture()
            picture.sets[:, 0] -= 10 * self._seen.t  # slower than the ego
            picture.sets[closed, :2] = np.nan
            return picture

    timeline = Timeline.of_record(drive(None, "duration=0.2", driver=Closing, observer=lambda _: True))
    before, between, after = (timeline.at(position).picture.sets[2, 0] for position in (0, 0.5, 1))
    assert between == pytest.approx((before + after) / 2)
    canvas = drawn(timeline, position=0.5)
    columns, _ = where(canvas, style.SET, 45)
    metres = (columns - EGO_PLACE * 1280) / PIXELS_A_METRE
    assert [stage for stage in range(1, 5) if np.abs(metres - 8 * stage).min() > 3] == [closed] * (closed > 0)
    assert ("no active set" in words(canvas)) == (closed == 0)


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
def test_the_agents_drawn_corridor_holds_the_ego_and_says_if_it_lies_in_the_future(planner):
    scenario = load_scenario("two-leads", ["duration=16", f"agent.planner={planner}"])
    timeline = Timeline.of_record(run(scenario, observer=lambda _: True))
    for position in np.arange(0, 160, 0.5):
        truth, _, picture = timeline.at(position)
        active = active_set(picture)
        assert (np.abs(active[:2] - truth.ego[:2]) < 1.02 * active[2:]).all()
        if planner == "waypoints":
            apart = np.abs(picture.sets[:, None, :2] - picture.boxes[:, :2])
            assert not (apart < picture.sets[:, None, 2:]).all(axis=2).any()
    assert ("next 3 s" in words(drawn(timeline, position=80))) == (planner == "trajectory")


def test_odd_names_are_drawn_as_text():
    timeline = Timeline.of_record(drive(None, "duration=0.1", name="\0\u200b<b>" + "long " * 99))
    assert any("<b>long" in label.text and label.text.endswith("…") for label in drawn(timeline).labels)


def metres_ahead(columns):
    return (columns - EGO_PLACE * 1280) / PIXELS_A_METRE


def test_the_stored_stop_is_drawn_and_a_refusal_marks_its_vehicle(timeline):
    passed, refused = (drawn(timeline, position=step, hidden={"names"}) for step in (25, 32))
    at_rest = metres_ahead(where(passed, style.GATE)[0])
    assert (at_rest.min(), at_rest.max()) == pytest.approx((21, 27), abs=0.3)
    truth = timeline.at(32).truth
    ring = metres_ahead(where(refused, style.ALARM)[0])
    assert ring.mean() == pytest.approx(truth.traffic.states[0, 0] - truth.ego.s, abs=0.3)
    assert not len(where(passed, style.ALARM)[0])
    assert f"Refused: {REFUSAL} (lead)" in words(refused) and "wanted 3.25 m/s²" in words(refused)
    assert "no usable value" in words(drawn(timeline, position=36))


def test_the_goal_the_others_speeds_and_far_traffic_are_shown():
    far = "traffic.1={name: far, lane: 1, s: 250, speed: 20}"
    canvas = drawn(Timeline.of_record(drive(None, "duration=0.1", "goal.by=15", "traffic.0.speed=17", far)))
    assert "17 m/s" in words(canvas) and "goal: 15 m ahead of lead, in lane 0 (55 m to go)" in words(canvas)
    goal = metres_ahead(where(canvas, style.GOAL, 20)[0])
    assert (goal.min(), goal.max()) == pytest.approx((50, 60), abs=0.3)
    strip = pygame.surfarray.array3d(canvas.surface.subsurface(Layout(SIZE).overview))
    ego, others = (np.nonzero((strip == colour).all(axis=2))[0] for colour in (style.EGO, style.TRAFFIC))
    assert (others.max() - ego.max()) / (others.min() - ego.min()) == pytest.approx(250 / 40, rel=0.03)


def test_a_lane_that_ends_a_speed_limit_and_the_side_are_shown():
    road = (
        "{lanes: 3, side: left, lane_spans: [{lane: 2, until: 30}], speed_limits: [{from: 20, speed: 16.7}]}"
    )
    timeline = Timeline.of_record(drive(None, "duration=2", f"road={road}"))
    canvas = drawn(timeline)
    columns, rows = where(canvas, style.ASPHALT, 0)
    widths = [np.ptp(rows[columns == round(EGO_PLACE * 1280 + s * PIXELS_A_METRE)]) for s in (27, 33)]
    assert np.divide(widths, PIXELS_A_METRE) == pytest.approx((12, 8), abs=0.4)
    (sign,) = (label.area for label in canvas.labels if label.text == "60")
    assert (metres_ahead(sign.centerx), sign.centery < Layout(SIZE).scene.centery) == (
        pytest.approx(20, abs=1),
        True,
    )
    assert "traffic keeps left" in words(canvas) and "speed limit" not in words(canvas)
    assert "speed limit 16.7 m/s (60 km/h)" in words(drawn(timeline, position=20))


def test_the_leads_stop_is_where_its_hardest_braking_ends(timeline):
    columns, _ = where(drawn(timeline, hidden={"names", "reference", "sets"}), style.LEAD_STOP)
    nose = 40 + 20**2 / (2 * 9.81) + 4.5 / 2
    assert columns.max() == pytest.approx(EGO_PLACE * 1280 + nose * PIXELS_A_METRE, abs=3)
    assert "its stop" in words(drawn(timeline)) and "its stop" not in words(drawn(timeline, hidden={"stop"}))


@pytest.mark.parametrize(
    ("change", "first_dark", "lead_is_seen"),
    [
        ("sensor.range=30", 30, False),
        ("sensor.occlusion=true", 45, True),
        ("outages=[{at: 0, duration: 1}]", 5, False),
    ],
)
def test_what_the_sensor_cannot_see_is_dark(timeline, change, first_dark, lead_is_seen):
    layers = {"names", "reference", "sets", "stop", "boxes"}
    record = drive(None, change, "duration=0.2", driver=IdmDriver)
    plain, shaded = drawn(timeline, hidden=layers), drawn(Timeline.of_record(record), hidden=layers)
    lane = Layout(SIZE).scene.centery + round(2 * PIXELS_A_METRE)
    for s in (5, 28, 32, 46, 60):
        before, after = (
            each.surface.get_at((round(EGO_PLACE * 1280 + s * PIXELS_A_METRE), lane))
            for each in (plain, shaded)
        )
        assert (after.r < before.r - 10) == (s >= first_dark)
    assert (len(where(shaded, style.TRAFFIC)[0]) > 500) == lead_is_seen
    assert "not seen" in words(shaded) and "not seen" not in words(plain)
