#!/usr/bin/env bash
# Checks style, types and the layers of imports, then runs the tests; arguments go to pytest. Needs only python3.
set -euo pipefail
source "$(dirname -- "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment
cd "$root"
# Many tests start a process, and with PYTHONDONTWRITEBYTECODE set each would translate the source anew.
"$python" -m compileall -qq carla_agent tests/carla_server || true
# Beside the install and the linters, which leave a core idle. Else every test worker compiles the same kernels.
"$python" -m carla_agent compile >/dev/null 2>&1 &
compiling=$!
trap 'kill "$compiling" 2>/dev/null || true' EXIT

prepare_environment test,cluster,commonroad,gym,highway-env,sumo
status=0
"$python" -m ruff check . || status=1
"$python" -m ruff format --check . || status=1
"$python" -m mypy || status=1
"$root/.venv/bin/lint-imports" --no-cache --no-logo || status=1
wait "$compiling" || echo "Compiling failed, so the tests will compile what they need."
trap - EXIT
# In the order of their names the long files come first; pytest would put those with few tests last.
"$python" -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder "$@" || status=1
exit $status
