"""Keep the state of a long solve in a file, so that it can go on after being killed."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ..._support.checkpoint import Checkpoint as File
from ...messages import Messages
from ...model.observables import Constraints
from ...model.trajectories import Ensemble
from ...storage import named, pack, unpack


class Checkpoint:
    def __init__(
        self, path: Any, ensemble: Ensemble, constraints: Constraints, **more: Any
    ) -> None:
        weights = {"fix": named(constraints.fix), "tilt": named(constraints.tilt)}
        self._file = File(path, "checkpoint", {**more, **asdict(ensemble), **weights})

    def resume(self) -> Messages | None:
        return self._file.resume(unpack)

    def keep(self, messages: Messages | None) -> None:
        if messages is not None:
            self._file.save(lambda: pack(messages))

    def watch(self, state: Callable[[], Messages]) -> None:
        self._file.save_if_due(lambda: pack(state()))
