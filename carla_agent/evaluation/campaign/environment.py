"""The software and hardware that a campaign ran on."""

import contextlib
import hashlib
import os
import platform
import sys
from importlib import metadata
from pathlib import Path

import carla_agent
from carla_agent.files.locations import bundled_folder

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "osqp",
    "casadi",
    "carla",
    "highway-env",
    "commonroad-io",
    "libsumo",
    "distributed",
)


def versions() -> dict[str, str]:
    """Of this package, Python and those libraries that are installed."""
    found = {"carla-agent": carla_agent.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def hardware() -> dict[str, str]:
    """Of this machine."""
    found = {
        "processor": platform.processor() or platform.machine(),
        "cores": str(usable_cores()),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
    }
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        found["processor"] = (
            next(line for line in lines if line.startswith("model name")).split(":")[1].strip()
        )
    if sys.platform != "win32":
        with contextlib.suppress(ValueError):
            found["memory"] = f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 2**30:.0f} GiB"
    return found


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def code_fingerprint() -> str:
    """Of the source and the bundled vehicles, so that rows from before and after an edit are never mixed."""
    paths = [*Path(carla_agent.__file__).parent.rglob("*.py"), *bundled_folder("vehicles").glob("*.yaml")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:16]
