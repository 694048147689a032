"""The one thread on which the page's state changes."""

import logging
import queue
import threading
import time
from collections.abc import Callable

from odro_lib.core.errors import OdroError

_SHORTEST_PAUSE = 0.1  # seconds between two updates of the browser
_PAUSE_PER_WORK = 5  # so that updates take at most a sixth of a core from the workers


class Pump:
    """Runs tasks in order, and `refresh` after them or after a `nudge`.

    Widgets call back on the kernel's threads and the engine on its own. They only post here, so nothing needs a lock
    and no widget waits for a computation. A failure goes to `report` as a sentence.
    """

    def __init__(self, refresh: Callable[[], None], report: Callable[[str], None]) -> None:
        self._refresh, self._report = refresh, report
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._due: float | None = None
        self._earliest = 0.0
        self._nudged = self._closed = False
        self._thread = threading.Thread(target=self._work, name="odro-page", daemon=True)
        self._thread.start()

    def post(self, task: Callable[[], None]) -> None:
        self._tasks.put(task)

    def nudge(self) -> None:
        if not self._nudged:
            self._nudged = True
            self._tasks.put(None)

    def close(self) -> None:
        self._closed = True
        self._tasks.put(None)
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _work(self) -> None:
        while not self._closed:
            try:
                task = self._tasks.get(timeout=None if self._due is None else max(self._due - time.monotonic(), 0))
            except queue.Empty:
                self._due, self._nudged, started = None, False, time.thread_time()
                self._guarded(self._refresh)
                self._earliest = time.monotonic() + max(
                    _SHORTEST_PAUSE, _PAUSE_PER_WORK * (time.thread_time() - started)
                )
                continue
            if task is not None:
                self._guarded(task)
                self._due = 0.0
            elif self._due is None:
                self._due = self._earliest

    def _guarded(self, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:  # the page must outlive any failure, a user's own code included
            self._report(sentence(error))


def sentence(error: Exception) -> str:
    """What to tell a visitor. The traceback of an unexpected error goes to the log."""
    if isinstance(error, OdroError):
        return str(error)
    logging.getLogger(__name__).error("The page met an unexpected error", exc_info=error)
    return f"That did not work ({type(error).__name__}: {str(error)[:200]}). Try other settings."
