"""The failures that users meet; each carries a message that is complete by itself."""


class InputError(ValueError):
    """A file, key or argument cannot be used (exit status 2)."""


class SimulatorError(RuntimeError):
    """The simulator could not be reached, or was lost (exit status 3)."""
