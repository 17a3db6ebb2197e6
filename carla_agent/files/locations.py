"""Where bundled files and the user's cache are."""

import os
from pathlib import Path


def bundled_folder(kind: str) -> Path:
    """The folder of bundled `scenarios`, `vehicles`, `suites` or `sets`."""
    package = Path(__file__).resolve().parent.parent
    # A wheel holds the configs inside the package, a checkout beside it.
    root = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return root / kind


def cache_folder() -> Path:
    """The folder for what can be built again; it may not exist yet."""
    if chosen := os.environ.get("CARLA_AGENT_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "carla-agent"
