"""Where g is lost to rounding, as 1 - sin(x) is near its zero.

Such a g ends at 0 or at a floor near 1e-16, which would cap the growth of its inverse, and make an
infinite expectation seem finite. So it counts as unknown there, as where floats give out.
"""

from collections.abc import Callable

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched, Density
from jaxrel.uncertainty.bayes.losses import Estimand

_DEEPEST = 1e20
"""Further below the log density's peak, even a well written g may give out."""
_OF_G, _OF_EXPONENT = 1e-5, 1e-3
"""A nudge must move g by this share, and the exponent by this much, to matter."""
_ASIDE = 1e-6
"""And it must do that when the parameters move by this share, which it does not at a pole."""
REMEDY = "write it without a difference, or by a survivor's jaxrel.log_likelihood"

OfValues = Callable[[np.ndarray], np.ndarray]


def _log_size(g: np.ndarray) -> np.ndarray:
    return np.log(np.abs(g))


class Rounding:
    """Where g is unknown, and the places met so far at which that may hide growth."""

    def __init__(self, of: Estimand, density: Density, top: float) -> None:
        self._of, self._density, self._top = of, density, top
        self.places: list[np.ndarray] = []

    @np.errstate(all="ignore")
    def is_lost(self, links: np.ndarray, of_g: OfValues = _log_size) -> np.ndarray:
        """Whether rounding decides both g and this function of it."""
        if not (nudged := self._of.nudged):
            return np.zeros(links.shape[:-1], bool)

        def is_moved(values: np.ndarray) -> np.ndarray:
            g, other = self._of.at(values), nudged(values)
            is_kept = np.abs(g - other) <= _OF_G * np.minimum(np.abs(g), np.abs(other))
            is_kept |= np.abs(of_g(g) - of_g(other)) <= _OF_EXPONENT
            return np.array(~(is_kept | (g == other) | (np.isnan(g) & np.isnan(other))))

        lost = is_moved(values := self._density.coordinates.values(links)[0])
        way = np.sqrt(np.arange(2, links.shape[-1] + 2))
        lost[lost] = is_moved(values[lost] * (1 + _ASIDE * way))
        return lost

    def masked(self, exponent: Batched, of_g: OfValues, grown: float) -> Batched:
        """The exponent, with NaN where rounding decides it.

        Within floats it is `of_g` of g. A place is noted if it has passed `grown` there.
        """

        def known(links: np.ndarray) -> np.ndarray:
            if not (self._of.nudged and (lost := self.is_lost(links, of_g)).any()):
                return exponent(links)
            values = self._density.coordinates.values(links[lost])[0]
            self.places.append(links[lost][of_g(self._of.nudged(values)) > grown])
            found = np.full(lost.shape, np.nan)
            found[~lost] = exponent(links[~lost])
            return found

        return known

    def note_mass(self, links: np.ndarray, weights: np.ndarray) -> None:
        """Note the nodes at which g is unknown, grown or not, if they hold any of the mass."""
        if weights[lost := self.is_lost(links)].sum() > 1e-6:
            self.places.append(links[lost])

    def in_words(self) -> str:
        """A sentence, if the posterior reaches any of those places."""
        if not sum(map(len, self.places)):
            return ""
        links = np.concatenate(self.places)
        heights = np.nan_to_num(self._density(links), nan=-np.inf, neginf=-np.inf)
        return (
            f"{self._of.name} is 0, or all rounding error, at "
            f"{self._density.place(links[heights.argmax()])}, where the posterior is not 0. If "
            f"that is rounding, {REMEDY}"
        ) * bool(heights.max() > self._top - _DEEPEST)
