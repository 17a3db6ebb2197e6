"""The link under other Pythons, against the test server: python -m benchmarks.carla_link PYTHON...

Each PYTHON needs only a `carla` wheel. Its controls are compared with those of one process under this Python.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from carla_agent.carla.link.writer import link_text
from tests.carla_server.process import CHECKOUT, TOWN04, Server
from tests.carla_server.releases import OWN_RELEASE

SCRIPT = CHECKOUT / "tests" / "carla_server" / "link_script.py"
TICKS, RUNS = 200, 3
RELEASE = "import carla; print(carla.Client('127.0.0.1', {port}).get_client_version())"
LOAD_TOWN = "import carla; carla.Client('127.0.0.1', {port}).load_world('Town04')"


def printed(folder: Path, *command: object) -> str:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(CHECKOUT)])}
    words = [str(word) for word in command]
    return subprocess.run(
        words, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.strip()


def among_traffic(server: Server, folder: Path, python: str, release: str, kind: str) -> str:
    """Runs in one process and through the link take turns."""
    extra, same = [], True
    for _ in range(RUNS):
        alone, linked = (
            json.loads(printed(folder, who, SCRIPT, module, server.reset(release=speaks).port, kind, TICKS))
            for who, module, speaks in (
                (sys.executable, "carla_agent", OWN_RELEASE),
                (python, "carla_agent_link", release),
            )
        )
        same &= alone["controls"] == linked["controls"]
        extra.append(1000 * np.median(np.subtract(linked["times"], alone["times"])))
    times = f"{np.median(extra):.2f} ms more a tick ({min(extra):.2f} to {max(extra):.2f})"
    return f"{'the same' if same else 'OTHER'} controls, {times}"


def example(server: Server, folder: Path, python: str, release: str, name: str) -> str:
    source = CHECKOUT / "examples" / name
    (folder / name).write_text(source.read_text().replace("from carla_agent ", "from carla_agent_link "))
    results = []
    for who, path, speaks in ((sys.executable, source, OWN_RELEASE), (python, folder / name, release)):
        port = server.reset(release=speaks, town04=str(TOWN04)).port
        printed(folder, who, "-c", LOAD_TOWN.format(port=port))
        results.append((printed(folder, who, path, "127.0.0.1", port), server.report()["controls_digest"]))
    return f"{'the same' if results[0] == results[1] else 'OTHER'} controls; {results[1][0]}"


def main(pythons: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name, Server() as server:
        folder = Path(name)
        (folder / "carla_agent_link.py").write_text(link_text())
        for python in pythons:
            release = printed(folder, python, "-c", RELEASE.format(port=server.connection.port))
            print(f"{printed(folder, python, '--version')}, carla {release}")
            for kind in ("shield", "agent"):
                print(f"  {kind} among 20 vehicles: {among_traffic(server, folder, python, release, kind)}")
            for file in ("shield.py", "drop_in.py") if TOWN04.exists() else ():
                print(f"  examples/{file}: {example(server, folder, python, release, file)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
