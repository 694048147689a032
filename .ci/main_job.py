"""Use an installed `odro`, whose path is the argument, as a newcomer would: from a folder outside the checkout."""

import csv
import math
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.browser import chromium, open_tab, running, serve, wait_until


def run_a_simulation(odro):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([odro, "run", "--T", "200", "--repetitions", "3", "--out", "results"], cwd=folder, check=True)
        with open(Path(folder, "results", "summary.csv")) as file:
            last = [row for row in csv.DictReader(file) if row["t"] == "200"]
        assert [row["method"] for row in last] == ["compressed", "dro", "saa", "clustered_saa"]
        assert all(math.isfinite(float(row["out_of_sample"])) for row in last)
        assert "Plotly" in Path(folder, "results", "report.html").read_text(encoding="utf-8")


def press_play(odro):
    with chromium() as browser, serve(command=[odro]) as server, open_tab(browser) as page:
        page.goto(f"{server.url}?T=200&repetitions=3&checkpoints=10")
        page.wait_for_selector(".odro[data-state=finished]")
        page.get_by_role("button", name="Play", exact=True).click()
        page.wait_for_selector(".odro-status:text('t = 200 of 200')")
        for panel in ("clusters", "objective", "confidence", "regret"):
            plot = page.locator(f".odro-panel[data-panel={panel}] .js-plotly-plot")
            assert plot.evaluate("plot => plot.data.some(trace => trace.y?.length > 1)"), f"{panel} is empty"
        assert Path(server.kernel_of(page).cmdline()[0]).parent == Path(odro).parent
        started = server.descendants()
        server.process.terminate()
        wait_until(lambda: not running(started), 15, "the kernels and workers to end")
        assert "odro:" not in server.log(), server.log()


if __name__ == "__main__":
    run_a_simulation(sys.argv[1])
    press_play(sys.argv[1])
    print("The installed odro ran a simulation and played the dashboard.")
