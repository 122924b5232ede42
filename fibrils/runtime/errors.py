"""The failures that a user is told about in one line."""


class InputError(ValueError):
    """The input is wrong, or asks for something impossible. Exit status 2."""


class TooLargeError(InputError):
    """The problem would not fit in memory. Raised before allocating."""


class SolverError(RuntimeError):
    """A solve failed, so there is no number to report. Exit status 1."""


class MissingDependencyError(RuntimeError):
    """The finite-element stack is absent or broken. Exit status 2."""
