"""The page in JupyterLab, with a problem, a clustering and data that a user wrote in the notebook."""

import contextlib
import json
import os
import secrets
import subprocess
import sys

import nbformat
import pytest

from tests.browser import open_tab, wait_until
from tests.dashboard.driver import Visitor

pytestmark = pytest.mark.browser

CELL = """
import cvxpy as cp, numpy as np, odro_lib as odro

class Halves(odro.Clustering):
    def __init__(self):
        self.seen = []
    def update(self, points, labels=None):
        self.seen += list(points)
    def atoms(self):
        groups = np.array_split(np.sort(self.seen, axis=0), 2)
        return odro.Distribution([g.mean(axis=0) for g in groups], [len(g) / len(self.seen) for g in groups])

order = cp.Variable()
problem = odro.CustomProblem(order, [(-1, order), (3, -3 * order)], [order >= 0, order <= 2])
settings = odro.Settings(problem=problem, clustering=Halves(), radius=0.1, decay=0, T=20, repetitions=2, checkpoints=2)
odro.Dashboard(settings, data=lambda generator, count: generator.uniform(4, 8, (count, 1)))
"""


@contextlib.contextmanager
def jupyterlab(folder, cell):
    """Yield the address of a notebook with one cell. All of Jupyter's own files stay in `folder`."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "own.ipynb")
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {**os.environ, **dict.fromkeys(homes, str(folder)), "JUPYTER_TOKEN": (token := secrets.token_hex())}
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    flags += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    flags += ["--LabApp.extension_manager=readonly", "--log-level=ERROR"]
    with subprocess.Popen([sys.executable, "-m", "jupyterlab", *flags], cwd=folder, env=environment) as lab:
        try:
            record = folder / f"jpserver-{lab.pid}.json"
            details = wait_until(lambda: record.exists() and record.read_text(), 120, "JupyterLab")
            yield f"{json.loads(details)['url']}lab/tree/own.ipynb?token={token}"
        finally:
            lab.terminate()


def run_notebook(page, url):
    page.goto(url)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'", timeout=180_000
    )
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")


def test_a_users_own_problem_and_clustering_run_in_jupyterlab(browser, tmp_path):
    with jupyterlab(tmp_path, CELL) as url, open_tab(browser) as page:
        user = Visitor(page)
        run_notebook(page, url)
        user.wait_for_plots()
        user.button("Play").click()
        user.wait_for_last_frame()
        user.finish()
        assert len(user.trace("clusters", "atoms")["x"]) == 2
        assert "(Halves)" in user.row("clustering").locator("option:checked").text_content()
        before = user.last("objective", "compressed.in_sample")

        # Demand always exceeds the largest order, so the loss has slope 3 and each unit of radius costs 3.
        user.change(radius=0.6)
        assert user.last("objective", "compressed.in_sample") == pytest.approx(before + 3 * 0.5, rel=1e-5)
        assert user.flaws() == []
