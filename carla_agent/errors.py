"""The failures that users meet; each carries a message that is complete by itself."""


class InputError(ValueError):
    """A file, key or argument cannot be used (exit status 2)."""


class SimulatorError(RuntimeError):
    """The simulator could not be reached, or was lost (exit status 3)."""


class StorageError(InputError):
    """Results cannot be written, as on a full disk (exit status 2)."""


class DriverError(RuntimeError):
    """A driver raised an exception, or gave an answer that cannot be used (exit status 1)."""
