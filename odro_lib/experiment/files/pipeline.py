"""From a source to a reading, step by step."""

import bz2
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd

from odro_lib.core.errors import InputError
from odro_lib.experiment.files.options import Kind, ReadLimits, ReadOptions
from odro_lib.experiment.files.reading import Reading


def read(
    source: str | os.PathLike[str] | bytes, kind: Kind, name: str, options: ReadOptions, limits: ReadLimits
) -> Reading:
    try:
        data = source if isinstance(source, bytes) else Path(source).read_bytes()
        data = bz2.decompress(data) if data.startswith(b"BZh") else data
        if kind == "labelled":
            from sklearn.datasets import load_svmlight_file

            features, labels = load_svmlight_file(io.BytesIO(data))
            columns = tuple(f"x{j + 1}" for j in range(features.shape[1]))
            return Reading(features.toarray(), np.where(labels > 0, 1.0, -1.0), columns, name=name)
        if kind == "plain":
            frame = pd.read_csv(io.BytesIO(data)).dropna()
            return Reading(frame.to_numpy(float), None, tuple(frame.columns), name=name)
        frame = pd.read_csv(io.BytesIO(data), index_col=0, parse_dates=True).sort_index().pct_change().dropna()
        return Reading(frame.to_numpy(float), None, tuple(frame.columns), frame.index.to_numpy(), name)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read the file: {error}") from error
