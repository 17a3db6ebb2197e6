"""Backends whose library is an optional extra."""

import importlib.util

from carla_agent.errors import InputError


def require_extra(module: str, extra: str) -> None:
    """Raise `InputError`, with what to install, unless `module` can be found."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"the {extra} backend needs an extra that is not installed; "
            f"in the checkout, run: .venv/bin/pip install -e '.[{extra}]'"
        )
