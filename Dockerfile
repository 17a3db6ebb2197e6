# The agent alone; the CARLA server is a service of its own in docker-compose.yml.
# The carla wheel exists for x86-64 only.
FROM python:3.11-slim-bookworm

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY configs /source/configs
COPY carla_agent /source/carla_agent
# Any user id may be chosen at run time, so that the results belong to whoever asked for them.
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && python -c "import carla" \
    && useradd --uid 1000 --no-create-home agent \
    && install -d -m 1777 /work /cache

ENV HOME=/cache CARLA_AGENT_CACHE=/cache/sets NUMBA_CACHE_DIR=/cache/numba
USER 1000
WORKDIR /work
ENTRYPOINT ["carla-agent"]
CMD ["--help"]
