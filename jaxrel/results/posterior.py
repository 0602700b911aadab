"""`sample_posterior`, and the model for NumPyro's other tools."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import whole_number, within
from jaxrel.display import blocks
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, number
from jaxrel.display.wording import counted
from jaxrel.errors import DataError, NoMLEError, warn
from jaxrel.fitting.estimation import estimate
from jaxrel.likelihood import accepted, tabulate
from jaxrel.maximizers.posterior_mode import joint
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.results.questions import Age, Stress, acting_modes, asked_of
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.bayes import nuts
from jaxrel.uncertainty.bayes.density import Density, NoAnswerError
from jaxrel.uncertainty.bayes.estimates import Posteriors
from jaxrel.uncertainty.bayes.modes import distinct, first_peaks
from jaxrel.uncertainty.bayes.priors import Priors, distributions, vague_priors
from jaxrel.uncertainty.bayes.survey import (
    Survey,
    check_within_floats,
    on_modes,
    rough_shares,
    survey_of,
    surveyed,
)
from jaxrel.uncertainty.intervals import Estimate, common_shape, from_quantiles, is_too_early
from jaxrel.uncertainty.options import Options
from jaxrel.uncertainty.quantities import values_at

_MOST_SURVEYED = 8
"""Parameters. With more, following the tails of a proper posterior takes longer than NUTS."""


def numpyro_model(
    data: Any, model: Model | str = "weibull", priors: Mapping[str, Any] | None = None
) -> Callable[[], None]:
    """A NumPyro model without arguments, with one sample site for each free parameter.

    A parameter without a prior is flat, so that the mode is the MLE. Flat priors can make the
    posterior improper: give proper ones to sample. Run it under `jax.enable_x64()`.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        model: A model, or the name of a family.
        priors: NumPyro distributions, by parameter.

    Returns:
        A function for NumPyro's samplers.

    Example:
        ```python
        kernel = numpyro.infer.NUTS(jaxrel.numpyro_model(jaxrel.example("diesel_fan")))
        ```
    """
    model, data = accepted(model, data)
    return functools.partial(
        joint, model, tabulate(model, data), distributions(model, priors or {})
    )


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `sample_posterior` returns.

    The value of an `Estimate` is the posterior median, which unlike the mean always exists. Its
    bounds are equal-tailed. The options are `level` and `side`, and `age`, `mode` and `without`
    as for a `Fit`.
    """

    samples: dict[str, np.ndarray]
    """By parameter, with the axes (chain, draw)."""
    diverging: np.ndarray
    priors: Priors
    model: Model

    @property
    def divergences(self) -> int:
        return int(self.diverging.sum())

    @property
    def r_hat(self) -> dict[str, float]:
        return {name: nuts.r_hat(draws) for name, draws in self.samples.items()}

    @property
    def ess(self) -> dict[str, float]:
        """The effective sample sizes."""
        return {name: nuts.effective_size(draws) for name, draws in self.samples.items()}

    def quantile(self, fraction: ArrayLike, stress: Stress = None, **options: Any) -> Estimate:
        """The time by which this fraction has failed. B10 is `quantile(0.1)`."""
        return self._estimate("quantile", within("fraction", fraction, 1.0), stress, **options)

    def reliability(self, time: ArrayLike, stress: Stress = None, **options: Any) -> Estimate:
        """R(t), the probability of surviving past `time`."""
        time = within("time", time, np.inf, from_zero=True)
        return self._estimate("hazard", time, stress, **options)

    @public
    @np.errstate(all="ignore")
    def _estimate(
        self,
        kind: str,
        argument: Any,
        stress: Stress,
        age: Age = None,
        mode: Any = (),
        without: Any = (),
        **options: Any,
    ) -> Estimate:
        for name in options.keys() - {"level", "side"}:
            raise DataError(f"unknown option {name!r} here; use level, side, age, mode or without")
        model, how = self.model, Options.checked(**options)
        quantity = replace(
            asked_of(model, kind, argument, stress, age), modes=acting_modes(model, mode, without)
        )
        shape = common_shape(quantity)
        links = model.link({name: x.ravel() for name, x in self.samples.items()} | model.fixed).T
        found = np.empty((3, *shape))
        for at in np.ndindex(shape):
            one = jax.tree.map(
                lambda x, at=at: np.broadcast_to(x, shape)[at].astype(float), quantity
            )
            draws = values_at(one, model, links)
            if kind == "hazard":
                draws = np.ones(1) if is_too_early(model, one) else np.exp(-draws)
            if one.age is not None and np.isnan(draws).any():
                raise DataError(f"under some of the draws, no unit reaches the age {one.age:g}")
            found[(slice(None), *at)] = np.quantile(
                draws, [0.5, how.tail, 1 - how.tail], method="inverted_cdf"
            )
        ends = bounds("unit" if kind == "hazard" else quantity.domain)
        return from_quantiles(found, ends, how._replace(method="equal-tailed"))

    def to_arviz(self) -> Any:
        """An ArviZ `InferenceData`, or from ArviZ 1.0 on a `DataTree`."""
        import arviz

        groups: Any = {"posterior": self.samples, "sample_stats": {"diverging": self.diverging}}
        return (
            arviz.from_dict(**groups)
            if arviz.__version__.startswith("0.")
            else arviz.from_dict(groups)
        )

    def _view(self) -> list[Block]:
        r_hat, ess = self.r_hat, self.ess
        rows = [
            [
                name,
                *(
                    number(x, 5)
                    for x in (draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.5, 0.975]))
                ),
            ]
            + [f"{r_hat[name]:.3f}", f"{ess[name]:.0f}"]
            for name, draws in self.samples.items()
        ]
        chains, draws = self.diverging.shape
        sound = not self.divergences and max(r_hat.values()) < 1.01 and min(ess.values()) > 400
        warning = (
            ""
            if sound
            else " Do not rely on it unless R-hat < 1.01, ESS > 400 and nothing diverges."
        )
        return [
            Heading("Posterior by NUTS"),
            Grid(["", "mean", "sd", "2.5%", "50%", "97.5%", "R-hat", "ESS"], rows),
            Paragraph(
                f"{counted(chains, 'chain')} of {draws} draws; "
                f"{counted(self.divergences, 'divergence')}.{warning}"
            ),
        ]

    def __repr__(self) -> str:
        return blocks.as_text(self._view())


@public
@np.errstate(all="ignore")
def sample_posterior(
    data: Any,
    model: Model | str = "weibull",
    priors: Priors | None = None,
    *,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    seed: int = 0,
) -> Posterior:
    """Draw from the posterior by NUTS.

    A parameter without a prior gets a vague proper one, centred on the MLE. Where there is no MLE
    the priors decide the answer, so every one must be given.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        model: A model, or the name of a family.
        priors: NumPyro distributions, by parameter; or a JAX function `log_prior(params)`.
        draws: For each chain.
        warmup: Steps before those.
        chains: How many chains.
        seed: The same seed gives the same draws.

    Returns:
        `samples`, `r_hat`, `ess` and `divergences`; `quantile` and `reliability`. A `DataWarning`
        says if the sampler has failed, or the posterior has a second mode.

    Raises:
        DataError: If the posterior is improper.

    Example:
        ```python
        posterior = jaxrel.sample_posterior(jaxrel.example("diesel_fan"), "weibull")
        ```
    """
    model, data = accepted(model, data)
    chains, seed = whole_number("chains", chains), whole_number("seed", seed, 0)
    warmup, draws = whole_number("warmup", warmup), whole_number("draws", draws, 4)
    priors = priors if callable(priors) else _completed(model, data, priors or {})
    density = Posteriors(model, priors).density(data)
    survey = _survey(density)
    links, diverging = nuts.run(density, survey.modes, chains, warmup, draws, seed)
    samples = list(np.moveaxis(density.coordinates.values(links)[0], -1, 0))
    if signs := nuts.signs_of_failure(samples, diverging, 1.05):
        warn(
            f"the sampler has not converged: {signs}. Do not rely on these draws; give narrower "
            "priors, or more warmup and draws"
        )
    if density.on_steps:
        warn(f"{density.on_steps}. Do not rely on these draws; bayes_estimate does follow it")
    elif said := on_modes(density, survey, rough_shares(survey)):
        warn(f"{said}. The chains start at the first, and may never leave it")
    return Posterior(dict(zip(model.free, samples)), diverging, priors, model)


def _survey(density: Density) -> Survey:
    """Survey the posterior's modes and tails. Under proper priors a fault is only a warning."""
    if not density.prior.is_proper:
        return check_within_floats(density, survey_of(density))
    peaks = first_peaks(density)
    if len(density.model.free) <= _MOST_SURVEYED:
        try:
            return check_within_floats(density, surveyed(density, density, peaks))
        except NoAnswerError as fault:
            warn(f"{fault}. Do not rely on these draws")
    return Survey(distinct(density, density, peaks), [])


def _completed(model: Model, data: Any, priors: Any) -> dict[str, Any]:
    chosen = distributions(model, priors)
    if missing := [name for name in model.free if name not in chosen]:
        try:
            best = estimate(data, model, "newton", None, 0)[0]
        except NoMLEError as error:
            raise DataError(
                f"give a prior for {', '.join(missing)}; there is no MLE: {error}"
            ) from error
        chosen = vague_priors(model, data, best.scalars) | chosen
    return {name: chosen[name] for name in model.free}
