from pathlib import Path

import numpy as np
import pygame
import pytest

from carla_agent.evaluation.records.record import load_record
from carla_agent.viewer import style
from carla_agent.viewer.live import LiveView
from carla_agent.viewer.screen import Layout, ViewState
from carla_agent.viewer.timeline import Timeline
from carla_agent.viewer.window import Window, open_display, play
from tests.viewer.drawn_runs import drive, short_scenario


def post(*keys):
    for key in keys:
        pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))
        pygame.event.post(pygame.event.Event(pygame.KEYUP, key=key))


def after(window, *keys):
    """The texts on screen after these keys."""
    post(*keys)
    window.advance()
    window.draw()
    return [label.text for label in window.canvas.labels]


def count(window, colour):
    scene = window.canvas.surface.subsurface(Layout(window.canvas.surface.get_size()).scene.inflate(0, -60))
    return int((np.abs(pygame.surfarray.array3d(scene).astype(int) - colour).max(axis=2) < 12).sum())


@pytest.fixture
def window(folder):
    open_display("")
    opened = Window(Timeline.of_record(load_record(folder)), state=ViewState(paused=True))
    yield opened
    opened.close()


def test_keys_step_and_seek(window):
    assert {"0.2 / 8.0 s", "paused"} <= set(after(window, pygame.K_PERIOD, pygame.K_PERIOD))
    assert "0.1 / 8.0 s" in after(window, pygame.K_COMMA)
    assert "5.1 / 8.0 s" in after(window, pygame.K_RIGHT)
    assert "0.0 / 8.0 s" in after(window, pygame.K_LEFT, pygame.K_LEFT)
    assert {"8.0 / 8.0 s", "Missed the goal"} <= set(after(window, pygame.K_END))
    assert "0.0 / 8.0 s" in after(window, pygame.K_HOME)
    pygame.event.post(pygame.event.Event(pygame.MOUSEBUTTONDOWN, button=1, pos=(640, 705)))
    assert "4.0 / 8.0 s" in after(window)


def test_space_plays_at_the_chosen_speed(window):
    assert "× 4" in after(window, pygame.K_UP, pygame.K_UP, pygame.K_SPACE)
    assert "× 2" in after(window, pygame.K_DOWN)
    assert window.state.position > 0


@pytest.mark.parametrize(("key", "colour"), [(pygame.K_1, style.ACTIVE_SET), (pygame.K_2, style.BOX)])
def test_a_number_hides_and_shows_its_layer(window, key, colour):
    after(window, pygame.K_PLUS)
    shown = count(window, colour)
    after(window, key)
    assert count(window, colour) == 0 < shown
    after(window, key)
    assert count(window, colour) == shown


def test_zoom_changes_the_size_of_the_road(window):
    after(window)
    before = count(window, style.ASPHALT)
    after(window, pygame.K_PLUS, pygame.K_PLUS)
    assert count(window, style.ASPHALT) / before == pytest.approx(1.25**2, rel=0.1)
    after(window, pygame.K_MINUS, pygame.K_0)
    assert count(window, style.ASPHALT) == before


def test_escape_closes_the_help_before_the_window(window):
    assert "save a screenshot" in after(window, pygame.K_h)
    assert "save a screenshot" not in after(window, pygame.K_ESCAPE)
    assert not window.closed
    after(window, pygame.K_ESCAPE)
    assert window.closed


def test_a_screenshot_replaces_no_file(window):
    Path("screenshot-1.png").write_text("mine")
    after(window)
    assert "saved screenshot-2.png" in after(window, pygame.K_s)
    assert Path("screenshot-1.png").read_text() == "mine"
    saved = pygame.image.load("screenshot-2.png")
    assert (saved.get_size(), saved.get_at((0, 0))[:3]) == ((1280, 720), style.BACKGROUND)


def test_the_frame_follows_the_windows_size(window):
    pygame.display.set_mode((1000, 900), pygame.RESIZABLE)
    after(window)
    assert window.canvas.surface.get_size() == (1000, 900)


def test_a_replay_ends_when_its_window_is_closed(folder):
    open_display("")
    window = Window(Timeline.of_record(load_record(folder)))
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    play(window)
    assert window.frames == 1


def test_a_run_drives_the_same_with_the_view(folder):
    with LiveView(short_scenario()) as view:
        post(*[pygame.K_UP] * 4, pygame.K_PLUS, pygame.K_1)
        watched = drive(observer=view)
        assert view.window.frames > 0
    assert watched.summary.trajectory_hash == load_record(folder).summary.trajectory_hash


def test_closing_the_window_ends_the_run_and_keeps_its_results(tmp_path):
    with LiveView(short_scenario()) as view:

        def observe(moment):
            if moment.truth.t > 0.25:
                pygame.event.post(pygame.event.Event(pygame.QUIT))
            return view(moment)

        drive(tmp_path / "out", observer=observe)
    record = load_record(tmp_path / "out")
    assert (record.summary.outcome, len(record)) == ("stopped", 4)
    assert (tmp_path / "out" / "report.html").is_file()


def test_a_paused_run_takes_one_step_for_each_press(monkeypatch):
    script = iter([[]] * 3 + [[pygame.K_PERIOD], [], [], []] * 2 + [[pygame.K_q]])
    draw, clocks = Window.draw, []

    def draw_then_press(window):
        draw(window)
        clocks.extend(label.text for label in window.canvas.labels if label.text.endswith("/ 8.0 s"))
        post(*next(script, []))

    monkeypatch.setattr(Window, "draw", draw_then_press)
    with LiveView(short_scenario()) as view:
        post(pygame.K_SPACE, pygame.K_HOME)
        record = drive(observer=view)
    assert len(record) == 3
    assert list(dict.fromkeys(clocks)) == ["0.0 / 8.0 s", "0.1 / 8.0 s", "0.2 / 8.0 s"]


def test_a_simulators_camera_is_shown():
    with LiveView(short_scenario()) as view:

        def observe(moment):
            moment.simulator.camera_frame = lambda: np.full((9, 16, 3), 250, np.uint8)
            return view(moment) and view.window.frames == 0

        drive(observer=observe)
        area = Layout((1280, 720), camera=True).camera
        assert view.window.canvas.surface.get_at(area.center)[:3] == pytest.approx((250,) * 3, abs=3)
