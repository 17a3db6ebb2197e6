"""The entry point of `carla-agent` and of `python -m carla_agent`."""

import sys


def start() -> None:
    """Import the commands only now, so that Ctrl-C during that second gives no traceback either."""
    try:
        from carla_agent.cli.main import main
    except KeyboardInterrupt:
        sys.exit(130)
    main()


if __name__ == "__main__":
    start()
