"""Keep the state of a long solve in a file, so that it can go on after being killed."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ..archive import as_path
from ..messages import Messages
from ..observables import Constraints
from ..storage import load_checkpoint, named, save_checkpoint
from ..trajectories import Ensemble

_SECONDS_BETWEEN_SAVES = 10.0


class Checkpoint:
    """A file with the latest iterate of one problem. A path of None does nothing."""

    def __init__(
        self, path: Any, ensemble: Ensemble, constraints: Constraints, **more: Any
    ) -> None:
        self._path = None if path is None else as_path("checkpoint", path)
        weights = {"fix": named(constraints.fix), "tilt": named(constraints.tilt)}
        self._problem = {**more, **asdict(ensemble), **weights}
        self._due = 0.0  # a file that cannot be written should fail at the start, not hours in

    def resume(self) -> Messages | None:
        """The stored iterate, if there is one. It is only a start, and is verified like any."""
        if self._path is None or not self._path.exists():
            return None
        return load_checkpoint(self._path, self._problem)

    def keep(self, messages: Messages | None) -> None:
        """Store `messages` now."""
        if self._path is not None and messages is not None:
            save_checkpoint(self._path, self._problem, messages)

    def watch(self, state: Callable[[], Messages]) -> None:
        """Store the state if that is due, spending at most a twentieth of the time on it."""
        if self._path is not None and (now := time.monotonic()) >= self._due:
            self.keep(state())
            self._due = now + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - now))
