"""`odro reproduce`, with the paper's settings but short streams."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import odro_lib as odro
from odro_lib.cli import main
from odro_lib.experiment.paper import DESIGNS
from odro_lib.experiment.plan import Plan
from odro_lib.experiment.settings import METHODS

SHORT = ["--T", "4", "--repetitions", "2", "--workers", "1", "--out", "out"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_portfolio_experiment_gives_each_method_its_radius_and_resumes(capsys):
    assert main(["reproduce", "portfolio", *SHORT]) == 0
    summary = pd.read_csv("out/summary.csv", index_col="method")
    assert summary.index.tolist() == [*METHODS, "optimum"]
    short = DESIGNS["portfolio"].settings.replace(T=4, repetitions=2)
    for method, radius in (("compressed", 0.007), ("dro", 0.001)):
        plan = Plan(short)
        streams = [odro.Distribution(plan.source.stream(repetition).data.points) for repetition in range(2)]
        sets = [odro.AmbiguitySet(stream, radius * 9**-0.05, support=plan.support) for stream in streams]
        values = [odro.solve(odro.Portfolio(), ambiguity).value for ambiguity in sets]  # 9 points are 9 atoms
        assert summary.in_sample[method] == pytest.approx(np.mean(values), abs=1e-7)
    assert 0 <= summary.regret["compressed"] <= summary.bound["compressed"]
    assert Path("out/figure.png").read_bytes().startswith(b"\x89PNG")
    assert Path("out/figure.pdf").read_bytes().startswith(b"%PDF")

    first = Path("out/results.csv").read_bytes()
    assert "Resuming" not in capsys.readouterr().err
    assert main(["reproduce", "portfolio", *SHORT]) == 0
    assert "Resuming" in capsys.readouterr().err
    assert Path("out/results.csv").read_bytes() == first  # the times too, so nothing was computed again


def test_the_svm_experiment_reads_a_file_and_may_repeat_the_full_methods_less():
    rng = np.random.default_rng(0)
    labels = rng.choice([-1, 1], 60)
    lines = [f"{label} 1:{label + rng.normal():.3f} 2:{rng.normal():.3f}" for label in labels]
    Path("points.svm").write_text("\n".join(lines))
    assert main(["reproduce", "svm", "--data", "points.svm", "--full-repetitions", "1", *SHORT]) == 0
    summary = pd.read_csv("out/summary.csv", index_col="method").drop("optimum")
    assert summary.repetitions.to_dict() == {name: 1 if name.startswith(("dro", "saa")) else 2 for name in METHODS}
    assert summary.accuracy.between(0, 1).all()
    assert not summary.time_limited_share.any()


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("svm", "--data FILE"),
        ("svm --data absent.bz2", "absent.bz2"),
        ("portfolio --data prices.csv", "draws its own data"),
        ("portfolio --T many", "T cannot be"),
        ("portfolio --full-radius -1", "radius cannot be"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(line, says, capsys):
    assert main(["reproduce", *line.split()]) == 2
    (printed,) = capsys.readouterr().err.splitlines()
    assert says in printed
    assert not list(Path().iterdir())
