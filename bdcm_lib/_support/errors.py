"""The exceptions that the library raises, beyond ``ValueError`` and ``TypeError``."""

from typing import Any


class ConvergenceError(RuntimeError):
    """No fixed point was found, so there is no number to return.

    Attributes
    ----------
    state
        The last iterate, or None. Pass it as ``init`` to carry on from there.
    residual : float
        How far that iterate is from a fixed point.
    iterations : int
        The updates that were spent.
    """

    def __init__(
        self, message: str, state: Any = None, residual: float = float("nan"), iterations: int = 0
    ) -> None:
        super().__init__(message)
        self.state = state
        self.residual = residual
        self.iterations = iterations


class TooLargeError(ValueError, MemoryError):
    """The problem does not fit this machine. The message says what it would need."""
