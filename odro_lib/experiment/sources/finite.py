"""Streams made from a finite data set."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError
from odro_lib.core.supports import Box
from odro_lib.experiment.settings import Settings
from odro_lib.experiment.sources import base
from odro_lib.experiment.sources.base import Source, Stream, enclosing_box, generator, rows

_LARGEST_POPULATION = 20_000


@dataclass(frozen=True, eq=False)
class Dataset:
    """Rows of data, oldest first if they have an order."""

    data: Distribution
    columns: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @cached_property
    def digest(self) -> str:
        """Equal for equal numbers, so that finished work can be recognised."""
        digest = hashlib.sha256(repr(self.data.points.shape).encode())
        for array in (self.data.points, self.data.labels):
            if array is not None:
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    @cached_property
    def standardised(self) -> Distribution:
        points = self.data.points
        spread = points.std(axis=0)
        constant = np.ptp(points, axis=0) == 0
        scaled = np.where(constant, 0.0, (points - points.mean(axis=0)) / np.where(constant, 1.0, spread))
        return Distribution.trusted(scaled, None, self.data.labels)


class FiniteSource(Source):
    """Each repetition reshuffles the rows and holds some out. In date order there is one pass, scored as it goes.

    The seed sets some rows aside that no repetition ever tests on. Validation scores on those, so a radius chosen
    there has not seen the data that is reported.
    """

    def __init__(self, settings: Settings, dataset: Dataset) -> None:
        super().__init__(settings)
        standardise = settings.problem == "svm"
        self.data = dataset.standardised if standardise else dataset.data
        self.dimension, self.columns, self.labelled = self.data.dimension, dataset.columns, self.data.labels is not None
        self.dated, self.validating = settings.order == "dated", settings.score_on == "validation"
        self.iid = not self.dated

        count = len(self.data) // 2 if self.dated and self.validating else len(self.data)
        self.test_size = min(settings.test_size, max(1, count // (10 if self.dated else 4)))
        held_out = self.test_size * (2 if self.validating and not self.dated else 1)
        self.length = min(settings.n0 + settings.T, count - held_out)
        if self.length <= settings.n0:
            raise InputError(
                f"The data has {len(self.data)} rows, too few to start from {settings.n0}, stream more and hold some "
                "out. Use more data, or lower n0."
            )
        self.repetitions = 1 if self.dated else settings.repetitions

        self.notes = [*dataset.notes, self._protocol(count)]
        if self.length < settings.n0 + settings.T:
            self.notes.append(f"The data runs out at t = {self.length - settings.n0}.")
        if standardise:
            self.notes.append("The features are z-scored over the whole set.")
        if self.boxed:
            self.notes.append("The box encloses the whole set, so nothing is clipped.")

    def _protocol(self, count: int) -> str:
        if self.dated:
            return (
                f"The {'first ' * self.validating}{count:,} rows are replayed once, in order, and each decision is "
                f"scored on the {self.test_size:,} that follow it. The i.i.d. guarantees do not apply."
            )
        return f"The repetitions are reshuffles of {count:,} rows, each scored on {self.test_size:,} that are held out."

    def stream(self, repetition: int) -> Stream:
        if self.dated:
            return Stream(rows(self.data, slice(self.length + self.test_size)), (), self.test_size)
        seed, size = self.settings.seed, self.test_size
        reserve, others = np.split(generator(seed, base.VALIDATION).permutation(len(self.data)), [size])
        rng = generator(seed, base.STREAM, repetition)
        test, training = np.split(rng.permutation(others), [size])
        if self.validating:
            test = reserve
        else:
            training = rng.permutation(np.concatenate([training, reserve]))
        return Stream(rows(self.data, training[: self.length]), (rows(self.data, test),))

    def population(self, regime: int) -> Distribution:
        return self._at_most(_LARGEST_POPULATION)

    @cached_property
    def sample(self) -> Distribution:
        return self._at_most(1000)

    @cached_property
    def box(self) -> Box:
        return enclosing_box(self.data.points.min(axis=0), self.data.points.max(axis=0), self.labelled)

    def _at_most(self, count: int) -> Distribution:
        if len(self.data) <= count:
            return self.data
        return rows(self.data, generator(self.settings.seed, base.POPULATION).permutation(len(self.data))[:count])
