"""Read and test new settings beside the main loop, since that reads files which may be large or out of reach."""

import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from radard.model import SettingsError
from radard.model.waiting import in_background
from radard.offline.check import problems_with
from radard.settings.config import Config
from radard.settings.loading import load

_LIMIT_S = 120


@dataclass
class Reloading:
    is_asked: threading.Event
    path: Path
    _trial: Future[Config] | None = None
    _began: float = 0

    def poll(self, current: Config) -> Config | None:
        """Return new settings once they have passed, or raise a SettingsError. This never waits."""
        if self._trial is None and self.is_asked.is_set():
            self.is_asked.clear()
            self._trial, self._began = in_background(lambda: self._tested(current)), time.monotonic()
        if self._trial is None or not (self._trial.done() or time.monotonic() > self._began + _LIMIT_S):
            return None
        trial, self._trial = self._trial, None
        if not trial.done():
            raise SettingsError(f"{self.path}: it or the files that it names could not be read in {_LIMIT_S} s")
        try:
            return trial.result()
        except OSError as error:
            raise SettingsError(f"{error.filename}: {error.strerror}") from None

    def _tested(self, current: Config) -> Config:
        config = load(self.path)
        # An inbox that is missing already is no fault of the new settings.
        if (found := problems_with(config)) and (problems := sorted(set(found).difference(problems_with(current)))):
            raise SettingsError("\n".join(problems))
        return config
