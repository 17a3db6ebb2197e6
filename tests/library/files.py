"""Library files to spoil, away from the real ones."""

import shutil

from carla_agent.files.locations import bundled_folder
from carla_agent.library import store
from carla_agent.library.contents import read_file, write_file


def isolate(folder, monkeypatch):
    """An empty cache, and a copy of the shipped sets in place of the package's; returns the copy."""
    shipped = shutil.copytree(bundled_folder("sets"), folder / "shipped")
    monkeypatch.setenv("CARLA_AGENT_CACHE", str(folder / "cache"))
    monkeypatch.setattr(store, "bundled_folder", lambda _: shipped)
    monkeypatch.setattr(store, "_loaded", {})
    return shipped


def enlarge(path, family="longitudinal"):
    about, arrays = read_file(path)
    arrays[f"{family}.Q"][-1] *= 1.2
    write_file(path, about, arrays)
