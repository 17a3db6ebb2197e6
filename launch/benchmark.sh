#!/usr/bin/env bash
# Starts CARLA in Docker, waits for it, and runs a benchmark suite there.
#   launch/benchmark.sh [--cpu] [SUITE] [options of carla-agent bench]   by default the suite is paper
set -euo pipefail
launch=("$(dirname -- "${BASH_SOURCE[0]}")/carla.sh")
if [ "${1:-}" = --cpu ]; then
    launch+=(--cpu)
    shift
fi
[[ $# -gt 0 && $1 != -* ]] || set -- paper "$@"
exec "${launch[@]}" bench "$@"
