"""How alike two beats of one recording are, for the purpose of one decision."""

from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.reviewing.traits import Traits

_KEPT_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Likeness:
    """A Gaussian process's settings, in probit units."""

    slope: float
    """What the classifier's log-odds are multiplied by."""
    offset: float
    """The standard deviation of a shift that all of a recording's beats share."""
    trends: dict[str, float]
    """That of the slope along each of these traits."""
    neighbourhoods: tuple[tuple[float, dict[str, float]], ...]
    """That of a shift which nearby beats share, and the weight of each trait in their distance."""


class Kernel:
    """The covariance of a recording's beats, which go by their rows."""

    def __init__(self, likeness: Likeness, traits: Traits) -> None:
        self.slope, self._offset = likeness.slope, likeness.offset**2
        self._trends = _weighted(traits, likeness.trends)
        self._places = []
        for size, weights in likeness.neighbourhoods:
            places = _weighted(traits, weights)
            places -= places.mean(axis=0)
            self._places.append((size**2, places, np.square(places).sum(axis=1)))
        self._columns: dict[int, Floats] = {}

    def between(self, rows: Indices, others: Indices | slice, precise: bool = True) -> Floats:
        """Return shape (rows, others)."""
        dtype: type[np.floating] = np.float64 if precise else np.float32
        total: Floats = self._trends[rows].astype(dtype) @ self._trends[others].T + self._offset
        for variance, places, squares in self._places:
            products = places[rows].astype(dtype) @ places[others].T
            total += variance / (1 + (squares[rows, None] + (squares[others] - 2 * products)).clip(0))
        return total

    def nearness(self, row: int) -> Floats:
        """Return for every beat the share of the neighbourhoods' variance that it has in common with one."""
        variances = [variance for variance, _, _ in self._places]
        distances = [
            squares[row] + squares - 2 * (places @ places[row]) for _, places, squares in self._places
        ]
        return np.asarray(np.average(1 / (1 + np.clip(distances, 0, None)), axis=0, weights=variances))

    def variance(self, rows: Indices) -> Floats:
        shared = self._offset + sum(variance for variance, _, _ in self._places)
        return np.asarray(shared + np.square(self._trends[rows]).sum(axis=1))

    def weighted_sum(self, rows: Indices, weights: Floats) -> Floats:
        """Return every beat's covariances with `rows`, weighted and summed. They are kept for next time."""
        total = np.zeros(len(self._trends), np.float32)
        # An answer that was certain beforehand moves nothing.
        moves = np.abs(weights) > 1e-5
        for row, weight in zip(rows[moves].tolist(), weights[moves].tolist(), strict=True):
            column = self._columns.get(row)
            if column is None:
                column = self.between(np.array([row]), slice(None), precise=False)[0]
                if len(self._columns) * len(column) < _KEPT_NUMBERS:
                    self._columns[row] = column
            total += weight * column
        return total

    def keep_only(self, rows: set[int]) -> None:
        self._columns = {row: column for row, column in self._columns.items() if row in rows}


def _weighted(traits: Traits, weights: dict[str, float]) -> Floats:
    columns = [weight * traits[name] for name, weight in weights.items()]
    return np.column_stack(columns).astype(np.float32)
