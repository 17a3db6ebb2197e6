"""`carla-agent link`."""

import sys


def link() -> None:
    """Print a module with CarlaShield and OvertakingAgent for another Python, 3.7 or newer."""
    from carla_agent.carla.link.writer import link_text

    sys.stdout.write(link_text())
