"""Progress bars on standard error, for terminals and notebooks."""

from __future__ import annotations

import math
import shutil
import sys
import time

from bolza._jobs import Progress

_WIDTH = 20
_PERIOD = 0.1


def wanted(progress: bool | None) -> bool:
    """By default there is a bar where somebody is looking."""
    if progress is not None:
        return progress
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    """One line, redrawn in place."""

    def __init__(self) -> None:
        self._drawn = -math.inf
        self._length = 0

    def show(self, share: float, text: str) -> None:
        if time.monotonic() - self._drawn >= _PERIOD:
            self._draw(share, text, "")

    def close(self, share: float, text: str) -> None:
        self._draw(share, text, "\n")

    def _draw(self, share: float, text: str, end: str) -> None:
        line = f"[{'#' * round(_WIDTH * share):.<{_WIDTH}}] {text}"
        line = line[: shutil.get_terminal_size((120, 24)).columns - 1]
        print(f"\r{line:<{self._length}}", end=end, file=sys.stderr, flush=True)
        self._drawn, self._length = time.monotonic(), len(line)


class SolveBar(Bar):
    """Fills as the larger of the two errors falls from 1 to the tolerance, on a log scale."""

    def __init__(self, tolerance: float) -> None:
        super().__init__()
        self._goal = min(math.log(tolerance), -1)
        self.share = 0.0

    def __call__(self, progress: Progress) -> None:
        error = max(progress.infeasibility, progress.optimality_error, 1e-300)
        self.share = min(math.log(error) / self._goal, 0.95) if error < 1 else 0.0
        self.show(
            self.share,
            f"iteration {progress.iteration}, objective {progress.objective:.8g}, "
            f"error {error:.0e}, {progress.intervals} intervals",
        )
