"""Real data sets that come inside installed packages, so that they work offline."""

from collections.abc import Callable
from functools import cache

import numpy as np

from odro_lib.core.distribution import Distribution
from odro_lib.experiment.sources.finite import Dataset


@cache
def stocks() -> Dataset:
    import plotly.data

    prices = plotly.data.stocks().set_index("date")
    note = "Weekly returns of six technology stocks in 2018 and 2019, from plotly's sample data."
    return Dataset(Distribution(prices.pct_change().iloc[1:]), tuple(prices.columns), (note,))


@cache
def breast_cancer() -> Dataset:
    from sklearn.datasets import load_breast_cancer

    data = load_breast_cancer()
    note = (
        "Breast Cancer Wisconsin (Diagnostic), by Wolberg, Street and Mangasarian, from scikit-learn. Malignant is 1."
    )
    labels = np.where(data.target == 0, 1, -1)
    return Dataset(Distribution(data.data, labels=labels), tuple(map(str, data.feature_names)), (note,))


PACKAGED: dict[str, Callable[[], Dataset]] = {"stocks": stocks, "breast_cancer": breast_cancer}
