"""The failures that a user is told about in one line."""


class InputError(ValueError):
    """The input is wrong, or asks for something impossible. Exit status 2."""


class TooLargeError(InputError):
    """The problem would not fit in memory. Raised before allocating."""


class BeyondLawError(InputError):
    """A solve takes a fibril past an end of its tabulated law."""


class SolverError(RuntimeError):
    """A solve failed, so there is no number to report. Exit status 1."""


class FittedTopError(Exception):
    """Some lengths have no fitted top that can be solved. A design then tries milder ones."""


class TopCutsThroughError(FittedTopError, InputError):
    """The fitted top would sink through its layer."""


class TopUnsolvedError(FittedTopError, SolverError):
    """The fitted top could not be meshed, or did not settle with the lengths that shape it."""


class MissingDependencyError(RuntimeError):
    """The finite-element stack is absent or broken. Exit status 2."""
