#!/usr/bin/env bash
# Runs carla-agent with these arguments; with none, the overtake scenario. Needs only python3.
set -euo pipefail
source "$(dirname -- "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment
[ $# -gt 0 ] || set -- run overtake
if [[ $1 == run || $1 == bench ]]; then
    for argument in "$@"; do
        # The XML file of --junit is no CommonRoad scenario.
        [[ ${previous:-} == --junit || $argument == --junit=* ]] && argument=
        previous=$argument
        case $argument in
        highway-env | *backend=highway-env) add_extra highway-env highway_env ;;
        sumo | sumo-motorway | *backend=sumo) add_extra sumo libsumo ;;
        *.xml) add_extra commonroad commonroad.scenario ;;
        --scheduler | --scheduler=*) add_extra cluster distributed ;;
        esac
    done
fi
# Unlike `python -m`, the installed script keeps the caller's folder off the import path.
exec "$python" "$root/.venv/bin/carla-agent" "$@"
