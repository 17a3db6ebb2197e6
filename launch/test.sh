#!/usr/bin/env bash
# Checks style, types and the layers of imports, then runs the tests; arguments go to pytest. Needs only python3.
set -euo pipefail
source "$(dirname -- "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment test,cluster,commonroad,gym,highway-env,sumo
cd "$root"
status=0
"$python" -m ruff check . || status=1
"$python" -m ruff format --check . || status=1
"$python" -m mypy || status=1
"$root/.venv/bin/lint-imports" --no-cache --no-logo || status=1
"$python" -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@" || status=1
exit $status
