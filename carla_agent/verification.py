"""The earlier name of `carla_agent.library.verification`, kept for programs that import it."""

from carla_agent.library import verification

__path__ = verification.__path__
