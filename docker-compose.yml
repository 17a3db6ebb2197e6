# CARLA and the agent. launch/carla.sh wraps this file; by hand:
#   with an NVIDIA GPU:  docker compose run --rm agent
#   without one:         docker compose --profile cpu run --rm agent-cpu
# CARLA_TAG picks another server. The agent's image fits only the default one.
# Not yet tried with a Docker engine or a real server: see docs/carla.md.

x-server: &server
  image: carlasim/carla:${CARLA_TAG:-0.9.16}
  platform: linux/amd64
  init: true
  shm_size: 2gb
  # CARLA has no authentication. It announces its stream port by number, so the numbers must stay.
  ports:
    - "127.0.0.1:2000-2002:2000-2002"
  # Its log says nothing when it is ready, and repeated connections can crash it.
  # So look in the kernel's table for a socket that listens (0A) on port 2000 (07D0).
  healthcheck:
    test: ["CMD", "grep", "-q", ":07D0 00000000:0000 0A", "/proc/net/tcp"]
    interval: 5s
    timeout: 3s
    retries: 12
    start_period: 180s

x-agent: &agent
  build: .
  platform: linux/amd64
  init: true
  user: "${AGENT_USER:-1000:1000}"
  # Time to destroy the actors and write the trace.
  stop_grace_period: 30s
  volumes:
    - "${AGENT_FOLDER:-results}:/work"
    - "cache:/cache"

services:
  carla:
    <<: *server
    # No -quality-level=Low: with it the server can crash when it loads a map, as every run does.
    # The script is CarlaUE4.sh, or from 0.10 on CarlaUnreal.sh.
    command: ["bash", "-c", "exec bash CarlaU*.sh -RenderOffScreen -nosound"]
    environment:
      NVIDIA_VISIBLE_DEVICES: all
      NVIDIA_DRIVER_CAPABILITIES: all
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: all, capabilities: [gpu]}

  agent:
    <<: *agent
    command: ["run", "overtake", "--backend", "carla", "--host", "carla", "--timeout", "60"]
    depends_on:
      carla: {condition: service_healthy}

  carla-cpu:
    <<: *server
    profiles: [cpu]
    # -nullrhi needs no GPU. A camera would crash such a server, so never set carla.camera with it.
    command: ["bash", "-c", "exec bash CarlaU*.sh -nullrhi -nosound"]

  agent-cpu:
    <<: *agent
    profiles: [cpu]
    command: ["run", "overtake", "--backend", "carla", "--host", "carla-cpu", "--timeout", "60"]
    depends_on:
      carla-cpu: {condition: service_healthy}

volumes:
  results:
  cache:
