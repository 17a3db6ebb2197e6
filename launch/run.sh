#!/usr/bin/env bash
# Runs carla-agent with these arguments; with none, the overtake scenario. Needs only python3.
set -euo pipefail
source "$(dirname -- "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment
[ $# -gt 0 ] || set -- run overtake
# -P keeps the caller's folder off the import path.
exec "$python" -P -m carla_agent "$@"
