import shutil
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from carla_agent.cli.main import app
from carla_agent.viewer import style


@pytest.fixture(autouse=True)
def no_display(headless, monkeypatch):
    for name in ("SDL_VIDEODRIVER", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("carla_agent.viewer.window.sys.platform", "linux")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_without_a_display_both_commands_point_to_video(folder):
    for result in (command("replay", folder), command("run", "overtake", "--view", "--out", "out")):
        assert result.exit_code == 2
        assert "no display" in result.output and "--video" in result.output
    assert not Path("out").exists()


def test_a_gif_shows_the_run_and_its_ghost(folder):
    name = "-a b; $(c).GIF"
    result = command("replay", folder, folder, f"--video={name}", "--start", 1, "--end", 3, "--speed", 4)
    assert result.exit_code == 0, result.output
    assert [path.name for path in Path().iterdir()] == [name]
    with Image.open(name) as gif:
        assert (gif.size, gif.n_frames, gif.info["duration"]) == ((960, 540), 6, 100)
        first = gif.convert("RGB")
        assert {style.TRAFFIC, style.GHOST, style.ALARM} <= {colour for _, colour in first.getcolors()}
        gif.seek(5)
        assert gif.convert("RGB") != first


def test_an_mp4_has_the_runs_length(folder):
    assert command("replay", folder, "--video", "new/a.mp4", "--end", 0.5, "--size", "801x451").exit_code == 0
    about, *frames = imageio_ffmpeg.read_frames("new/a.mp4")
    assert (about["size"], about["fps"], len(frames)) == ((800, 450), 30, 16)
    assert np.frombuffer(frames[0], np.uint8)[:3] == pytest.approx(style.BACKGROUND, abs=5)


def test_a_run_that_was_cut_short_plays_as_far_as_it_goes(folder):
    cut = Path(shutil.copytree(folder, "cut"))
    (cut / "summary.json").unlink()
    lines = (cut / "trace.csv").read_text().splitlines(keepends=True)
    (cut / "trace.csv").write_text("".join(lines[:5]) + lines[5][:20])
    assert "4 frames" in command("replay", cut, "--video", "a.gif").output


@pytest.mark.parametrize(
    "name", ["trace.csv", "traffic.csv", "summary.json", "world.npz", "plans.npz", "scenario.yaml"]
)
def test_a_damaged_run_gets_a_clear_error(folder, name):
    damaged = Path(shutil.copytree(folder, "damaged"))
    (damaged / name).write_bytes(b"{ nonsense\n")
    result = command("replay", damaged, "--video", "a.gif")
    assert result.exit_code == 2
    assert name in result.output and result.output.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--video a.avi", ".gif or .mp4"),
        ("--video a.gif --start 9", "--start: must be from 0 to 8"),
        ("--video a.gif --start 3 --end 2", "--end: must be at least 3"),
        ("--video a.gif --speed nan", "--speed"),
        ("--video a.gif --fps 0", "--fps"),
        ("--video a.gif --size 10x10", "--size"),
        ("--end 3", "only with --video"),
        ("nowhere --video a.gif", "no such folder"),
    ],
)
def test_bad_options_are_refused(folder, arguments, cause):
    result = command("replay", folder, *arguments.split())
    assert result.exit_code == 2 and cause in result.output
    assert not list(Path().iterdir())


def test_a_failed_encoder_leaves_the_old_video(folder, monkeypatch):
    Path("a.mp4").write_text("old")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", shutil.which("false"))
    result = command("replay", folder, "--video", "a.mp4")
    assert result.exit_code == 2 and "ffmpeg failed" in result.output
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
