"""Failures that were only found at inspections: the distance of the counts from the fit's."""

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.imitation import Inspected, UncalibratedError
from jaxrel.uncertainty.imitation.design import repeated

_DENSE = 5
"""With fewer units than this to an inspection, the deviance says little."""


class Counts:
    uneven = False

    def __init__(self, model: Model, params: Params, data: LifeData) -> None:
        self.params, self.data, self.imitation = params, data, Inspected(model, params, data)
        looks = self.imitation.looks
        if len(looks) <= len(model.free):
            raise UncalibratedError("the model has as many parameters as the data have counts")
        self.sparse = self.imitation.once and data.units < _DENSE * len(looks)
        self.name = "distance of the cumulative failures" if self.sparse else "deviance"
        self.statistic = float(self.distance(repeated(self.imitation.table, 1), params)[0])

    def draw(self, random: np.random.Generator, count: int) -> list[Table]:
        return [self.imitation.draw(random, count)]

    def distance(self, tables: Table, params: Params) -> np.ndarray:
        looks = self.imitation.looks
        counts = tables.count[:, : 2 * len(looks)]
        failed, gone = counts[:, ::2], counts[:, ::2] + counts[:, 1::2]
        there = np.cumsum([x.joining for x in looks]) - np.cumsum(gone, axis=1) + gone
        chances = np.clip(self.imitation.chances(params, len(counts)), 1e-300, 1 - 1e-16)
        if self.sparse:
            order = np.argsort(chances, axis=1, kind="stable")
            excess = np.cumsum(np.take_along_axis(failed - there * chances, order, 1), axis=1)
            squares = np.take_along_axis(there, order, 1) * excess**2
            return squares.sum(axis=1) / there[0].sum() ** 2
        from scipy.special import xlogy

        pairs = (failed, there * chances), (there - failed, there * (1 - chances))
        return 2 * np.sum([xlogy(x, x) - xlogy(x, mean) for x, mean in pairs], axis=(0, 2))
