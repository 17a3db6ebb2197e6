#!/usr/bin/env bash
# Runs the tests at both ends of what pyproject.toml allows, each in an environment of its own.
#   launch/versions.sh [lowest|pygame|newest|unreal5] [PYTEST ARGUMENTS...]   by default the first three
#   lowest: Python 3.10, every lower bound, and so carla 0.9.15.   newest: Python 3.12, the newest of all.
#   pygame: the viewer's tests as in `lowest`, with pygame in place of pygame-ce.
#   unreal5: CARLA 0.10 as in `newest`, with the package carla-ue5-api, whose publisher is unknown.
# Needs python3.10 and python3.12. The environments stay in VERSIONS_FOLDER, by default .venv/versions.
set -euo pipefail
source "$(dirname -- "${BASH_SOURCE[0]}")/environment.sh"
cd "$root"
folder=${VERSIONS_FOLDER:-$root/.venv/versions}
extras=test,cluster,gym,highway-env,sumo

# `enter NAME PYTHON` sets $python, and keeps that environment's machine code apart from the others'.
enter() {
    python=$folder/$1/bin/python
    [ -x "$python" ] || "$2" -m venv "$folder/$1" || fail "$2 is needed, and could not make an environment."
    export NUMBA_CACHE_DIR=$folder/$1/numba
}

add() {
    "$python" -m pip install --quiet --disable-pip-version-check "$@" || fail "pip's messages are above."
}

enter_lowest() {
    enter lowest python3.10
    grep -v '^requires' pyproject.toml | grep -oE '"[A-Za-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' |
        sed -E 's/"|\[.*\]//g; s/>=/==/' >"$folder/lowest.txt"
    add --constraint "$folder/lowest.txt" --editable ".[$extras]" # commonroad-io needs numpy 1.26
}

lowest() {
    enter_lowest
    "$python" -m pytest "$@"
}

pygame() {
    enter_lowest
    add --upgrade --target "$folder/pygame" pygame
    PYTHONPATH=$folder/pygame "$python" -m pytest tests/viewer "$@"
}

enter_newest() {
    enter newest python3.12
    add --upgrade --upgrade-strategy eager --editable ".[$extras,commonroad]"
}

newest() {
    enter_newest
    "$python" -m pytest "$@"
}

unreal5() {
    enter_newest
    add --upgrade --no-deps --target "$folder/ue5" carla-ue5-api==0.10.0
    PYTHONPATH=$folder/ue5 "$python" -m pytest tests/carla_backend/test_unreal_5.py "$@"
}

ends=(lowest pygame newest)
case ${1:-} in
lowest | pygame | newest | unreal5) ends=("$1") && shift ;;
-h | --help) exec sed -n '2,7s/^# //p' launch/versions.sh ;;
esac
status=0
for end in "${ends[@]}"; do
    echo "== $end"
    "$end" "$@" || status=1
done
exit $status
