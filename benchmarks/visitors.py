"""Ten visitors at once on loopback, and a hundred restarts in one tab. The browser shares the server's cores."""

import contextlib
import time
from collections.abc import Iterable
from typing import Any

import psutil

from tests.browser import Server, chromium, open_tab, running, serve, wait_until
from tests.dashboard.driver import Visitor

_VISITORS, _RESTARTS = 10, 100
_SETTLING = 30  # restarts before the first reading: the page remembers that many runs at most


def ten_visitors() -> dict[str, Any]:
    with chromium() as browser, serve() as server:
        server.wait_until_idle()
        alone, _, _ = _visit(browser, server, 1)
        server.wait_until_idle()
        seconds, megabytes, processes = _visit(browser, server, _VISITORS)
        left = time.perf_counter()
        wait_until(lambda: not running(processes), 120, "the visitors' processes to end")
        note = (
            f"all finished, each with another seed; {megabytes / _VISITORS:.0f} MB for each (proportional set size); "
            f"their {len(processes)} processes had ended {time.perf_counter() - left:.1f} s after the last tab closed"
        )
    return _row("ten visitors open the default run at once", "one visitor", "all finish", seconds / alone, note) | {
        "seconds": seconds,
        "baseline_seconds": alone,
    }


def _visit(browser: Any, server: Server, count: int) -> tuple[float, float, list[psutil.Process]]:
    with contextlib.ExitStack() as tabs:
        visitors = [Visitor(tabs.enter_context(open_tab(browser))) for _ in range(count)]
        started = time.perf_counter()
        for seed, visitor in enumerate(visitors):
            visitor.page.evaluate("url => setTimeout(() => location.assign(url))", f"{server.url}?seed={seed}")
        for visitor in visitors:
            visitor.page.wait_for_selector(".odro[data-state=finished]", timeout=900_000)
        seconds = time.perf_counter() - started
        processes = [process for visitor in visitors for process in _processes(server, visitor)]
        return seconds, _megabytes(processes), processes


def hundred_restarts() -> dict[str, Any]:
    with chromium() as browser, serve() as server, open_tab(browser) as page:
        visitor = Visitor(page).open(f"{server.url}?T=500&repetitions=4&checkpoints=20")
        tools = page.context.new_cdp_session(page)
        readings = []
        for restart in range(1, _SETTLING + _RESTARTS + 1):
            with visitor.restart(finish=restart % 2 == 0):  # every other run is cancelled on its way
                visitor.enter("radius", f"{0.005 + restart / 10_000:.4f}")
            if restart in (_SETTLING, _SETTLING + _RESTARTS):
                tools.send("HeapProfiler.collectGarbage")
                heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 2**20
                readings.append((_megabytes(_processes(server, visitor)), heap))
    (before, heap_before), (after, heap_after) = readings
    note = (
        f"kernel and workers {before:.0f} MB, then {after:.0f} MB; "
        f"the browser's heap {heap_before:.0f} MB, then {heap_after:.0f} MB"
    )
    return _row(
        f"memory after {_RESTARTS} restarts in one tab", "itself before them", "no growth", after / before, note
    )


def _processes(server: Server, visitor: Visitor) -> list[psutil.Process]:
    kernel = server.kernel_of(visitor.page)
    return [kernel, *kernel.children(recursive=True)]


def _megabytes(processes: Iterable[psutil.Process]) -> float:
    """Shared libraries count once, split between their users, where the system can tell."""
    usage = [process.memory_full_info() for process in processes]
    return sum(getattr(each, "pss", each.uss) for each in usage) / 2**20


def _row(work: str, baseline: str, target: str, ratio: float, note: str) -> dict[str, Any]:
    unmeasured = dict.fromkeys(("seconds", "baseline_seconds", "peak_mb"))
    return unmeasured | {"work": work, "baseline": baseline, "target": target, "ratio": ratio, "note": note}


ROWS = (ten_visitors, hundred_restarts)
