#!/usr/bin/env bash
# Starts CARLA in Docker, waits for it, and runs carla-agent against it in a container.
#   launch/carla.sh [--cpu] [run|bench|doctor|calibrate ARGUMENTS...]   by default: run overtake
#   launch/carla.sh [--cpu] start | stop                               only the server; CARLA_TAG=1.0 picks its image
# The agent sees the current folder and nothing above it; results go to runs/ there.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
compose=(docker compose --file "$root/docker-compose.yml")
server=carla agent=agent
hint="Without an NVIDIA GPU and its container toolkit, put --cpu first."

fail() {
    echo "Error: $2" >&2
    exit "$1"
}

if [ "${1:-}" = --cpu ]; then
    shift
    compose+=(--profile cpu)
    server=carla-cpu agent=agent-cpu hint="Docker's messages are above."
fi
[ $# -gt 0 ] || set -- run overtake
action=$1
shift
# Before the user's arguments, so that those win.
options=(--host "$server" --timeout 60)
case $action in
run | bench) options+=(--backend carla) ;;
doctor | calibrate | start | stop) ;;
-h | --help) exec sed -n '2,5s/^# //p' "${BASH_SOURCE[0]}" ;;
*) fail 2 "unknown command '$action'; use run, bench, doctor, calibrate, start or stop." ;;
esac

if [ "${CARLA_TAG:-0.9.16}" != 0.9.16 ] && [ "$action" != start ] && [ "$action" != stop ]; then
    fail 2 "the agent's image fits only CARLA 0.9.16. Use 'start', and run carla-agent with that server's wheel."
fi
docker compose version >/dev/null 2>&1 || fail 3 "Docker with its compose plugin is needed, and was not found."
docker info >/dev/null 2>&1 || fail 3 "the Docker engine does not answer. Start it, or get access to it."
[ "$action" != stop ] || exec docker compose --file "$root/docker-compose.yml" --profile cpu stop

if [ "$action" != start ]; then
    AGENT_FOLDER=$PWD AGENT_USER="$(id -u):$(id -g)"
    if [ "$(id -u)" = 0 ]; then
        # The agent never runs as root, so it needs a folder that it may write to.
        AGENT_USER=1000:1000
        [ -e runs ] || install -d -o 1000 -g 1000 runs
    fi
    export AGENT_FOLDER AGENT_USER
    "${compose[@]}" build "$agent" >&2 || fail 3 "the agent's image could not be built."
    # A server that was running already is left running.
    if [ -z "$("${compose[@]}" ps --quiet --status running "$server")" ]; then
        trap '"${compose[@]}" stop "$server" >&2 || true' EXIT
    fi
fi

echo "Waiting for CARLA; the first start downloads a very large image." >&2
"${compose[@]}" up --detach --wait "$server" >&2 || fail 3 "CARLA did not start. $hint"
if [ "$action" = start ]; then
    echo "CARLA listens on 127.0.0.1:2000; launch/carla.sh stop ends it."
else
    "${compose[@]}" run --rm --no-deps "$agent" "$action" "${options[@]}" "$@"
fi
