"""The two ways in which farfield says no."""


class InputError(ValueError):
    """The input is wrong. The message names the cause and the mend; the command exits with status 2."""


class RunError(RuntimeError):
    """A run could not go on. What it had computed is kept; the command exits with status 1."""
