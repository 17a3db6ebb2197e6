"""Where bundled files and the user's cache are."""

import os
from pathlib import Path

from carla_agent.errors import InputError
from carla_agent.files.keys import suggestion


def bundled_folder(kind: str) -> Path:
    """The folder of bundled `scenarios`, `vehicles`, `suites`, `sets` or `openscenario` files."""
    package = Path(__file__).resolve().parent.parent
    # A wheel holds the configs inside the package, a checkout beside it.
    root = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return root / kind


def bundled_names(kind: str) -> list[str]:
    """The names of the bundled `scenarios`, `vehicles` or `suites`."""
    return sorted(path.stem for path in bundled_folder(kind).glob("*.yaml"))


def find_file(name_or_path: str | Path, kind: str, folder: Path = Path()) -> Path:
    """A bundled file of `kind` by its name, or else a user's file relative to `folder`."""
    name, names = str(name_or_path), bundled_names(kind)
    if name in names and not isinstance(name_or_path, Path):
        return bundled_folder(kind) / f"{name}.yaml"
    try:
        return existing_file(name, folder)
    except InputError as error:
        if "/" in name:
            raise
        raise InputError(f"{error}, nor one of the bundled {kind}; {suggestion(name, names)}") from None


def existing_file(name: str, folder: Path = Path()) -> Path:
    """The file that a user means by `name`, which may hold `~` or Windows's backslashes."""
    for spelling in (name, name.replace("\\", "/")):
        path = folder / with_home(spelling)
        if is_there(path) and not path.is_dir():
            return path
    is_folder = bool(name) and is_there(path)
    raise InputError(f"{folder / name}: {'is a folder, not a file' if is_folder else 'no such file'}")


def is_there(path: Path) -> bool:
    """Whether `path` exists. Unlike pathlib, it does not raise for a long name or a forbidden folder."""
    return os.path.exists(path)  # noqa: PTH110


def with_home(path: str | Path) -> Path:
    """`path` with a leading `~` expanded. Unlike pathlib, it does not raise for an unknown user."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def cache_folder() -> Path:
    """The folder for what can be built again; it may not exist yet."""
    if chosen := os.environ.get("CARLA_AGENT_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "carla-agent"
