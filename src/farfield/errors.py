"""What farfield raises."""


class InputError(ValueError):
    """The input is wrong. The message names the cause and the mend; the command exits with status 2."""


class RunError(RuntimeError):
    """A run could not go on. What it had computed is kept; the command exits with status 1."""


class CaseWarning(UserWarning):
    """Something in a case is legal but doubtful."""
