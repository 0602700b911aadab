"""Bayesian inference with NumPyro, on the same likelihood."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS

from jaxrel.data.checks import whole_number
from jaxrel.display import blocks
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, number
from jaxrel.errors import DataError, NoMLEError, warn
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.thresholds import thresholds
from jaxrel.likelihood import accepted, tabulate
from jaxrel.maximizers.posterior_mode import joint
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.runtime.numerics import Params, public

_VAGUE = 10.0


def _checked_priors(model: Model, priors: Mapping[str, Any] | None) -> dict[str, Any]:
    model.check_names(priors or {})
    for name, prior in (priors or {}).items():
        if name in model.fixed:
            raise DataError(f"{name} is fixed, so it takes no prior")
        if not isinstance(prior, dist.Distribution):
            raise DataError(f"the prior of {name} must be a numpyro distribution, not {prior!r}")
    return dict(priors or {})


def _check_for_nuts(name: str, prior: Any, domain: str) -> None:
    if prior.shape() or prior.support.is_discrete:
        raise DataError(f"the prior of {name} must be continuous, and of one number")
    (low, high), support = bounds(domain), prior.support
    first, last = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
    if first >= high or last <= low:
        raise DataError(f"the prior of {name} has no mass in its range, ({low:g}, {high:g})")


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
    return functools.partial(joint, model, tabulate(model, data), _checked_priors(model, priors))


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    samples: dict[str, np.ndarray]
    """By parameter, with the axes (chain, draw)."""
    diverging: np.ndarray
    priors: dict[str, Any]

    @property
    def divergences(self) -> int:
        return int(self.diverging.sum())

    @property
    def r_hat(self) -> dict[str, float]:
        return {name: float(split_gelman_rubin(draws)) for name, draws in self.samples.items()}

    @property
    def ess(self) -> dict[str, float]:
        """The effective sample sizes."""
        return {name: float(effective_sample_size(draws)) for name, draws in self.samples.items()}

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
                f"{chains} chains of {draws} draws; {self.divergences} divergences.{warning}"
            ),
        ]

    def __repr__(self) -> str:
        return blocks.as_text(self._view())


def _vague_priors(model: Model, data: Any, centre: Params) -> dict[str, Any]:
    """Proper, and ten times as wide as the data's own spread."""
    priors, walls = {}, {x.name: x.wall for x in thresholds(model, data)}
    widths = _VAGUE * np.linalg.norm(model.basis(centre, data), axis=1)
    for name, middle, width in zip(model.free, model.link(centre), widths):
        family = {"real": dist.Normal, "positive": dist.LogNormal}.get(model.domains[name])
        low, high = bounds(model.domains[name])
        if family or np.isfinite(high - low):
            priors[name] = family(middle, width) if family else dist.Uniform(low, high)
        else:
            end, side = (low, 1.0) if np.isfinite(low) else (high, -1.0)
            shift = dist.transforms.AffineTransform(end, side, dist.constraints.positive)
            priors[name] = dist.TransformedDistribution(dist.LogNormal(side * middle, width), shift)
        if name in walls:
            priors[name] = dist.TruncatedNormal(middle, width, high=walls[name])
    return priors


@public
def sample_posterior(
    data: Any,
    model: Model | str = "weibull",
    priors: Mapping[str, Any] | None = None,
    *,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    seed: int = 0,
) -> Posterior:
    """NUTS. A parameter without a prior gets a vague proper one, centred on the MLE.

    Where there is no MLE the priors decide the answer, so every one must be given.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        model: A model, or the name of a family.
        priors: NumPyro distributions, by parameter.
        draws: For each chain.
        warmup: Steps before those.
        chains: How many chains.
        seed: The same seed gives the same draws.

    Returns:
        `samples`, `r_hat`, `ess` and `divergences`. A `DataWarning` says if those show failure.

    Example:
        ```python
        posterior = jaxrel.sample_posterior(jaxrel.example("diesel_fan"), "weibull")
        ```
    """
    model, data = accepted(model, data)
    chosen = _checked_priors(model, priors)
    for name, prior in chosen.items():
        _check_for_nuts(name, prior, model.domains[name])
    if not model.free:
        raise DataError("every parameter is fixed, so there is nothing to sample")
    try:
        best = estimate(data, model, "newton", None, 0)[0]
    except NoMLEError as error:
        if missing := [name for name in model.free if name not in chosen]:
            raise DataError(
                f"give a prior for {', '.join(missing)}; there is no MLE: {error}"
            ) from error
        best = None
    if best is not None:
        chosen = _vague_priors(model, data, best.scalars) | chosen
    chosen = {name: chosen[name] for name in model.free}
    chains, keys = (
        whole_number("chains", chains),
        jax.random.split(jax.random.key(whole_number("seed", seed, 0))),
    )
    starts, metric = _starts(chosen, best, chains, keys[0])
    kernel = NUTS(
        numpyro_model(data, model, chosen),
        dense_mass=[model.free],
        inverse_mass_matrix={model.free: metric},
        regularize_mass_matrix=False,  # it would undo the strong correlations of stress models
        target_accept_prob=0.9,
    )
    mcmc = MCMC(
        kernel,
        num_warmup=whole_number("warmup", warmup),
        num_samples=whole_number("draws", draws, 4),
        num_chains=chains,
        chain_method="vectorized",
        progress_bar=False,
    )
    mcmc.run(keys[1], init_params=starts if chains > 1 else {k: v[0] for k, v in starts.items()})
    samples = mcmc.get_samples(group_by_chain=True)
    diverging = np.asarray(mcmc.get_extra_fields(group_by_chain=True)["diverging"])
    posterior = Posterior({k: np.asarray(samples[k]) for k in model.free}, diverging, chosen)
    if signs := _signs_of_failure(posterior):
        warn(
            f"the sampler has not converged: {', and '.join(signs)}. Do not rely on these draws; "
            "give narrower priors, or more warmup and draws"
        )
    return posterior


def _signs_of_failure(posterior: Posterior) -> list[str]:
    """A chain that never moves has no R-hat, and fails too."""
    with np.errstate(all="ignore"):
        r_hat, ess = np.max([*posterior.r_hat.values()]), np.min([*posterior.ess.values()])
    share = posterior.diverging.mean()
    signs = {
        f"R-hat is {r_hat:.2f}": not r_hat < 1.05,
        f"the effective sample size is {ess:.0f}": not ess
        > min(100, posterior.diverging.size / 10),
        f"{share:.0%} of the steps diverged": share >= 0.01,
    }
    return [text for text, shown in signs.items() if shown]


def _starts(priors: dict[str, Any], best: Any, chains: int, key: Any) -> tuple[Params, Any]:
    """Scattered starts, and a metric, in the unconstrained coordinates that NUTS uses."""
    inverses = [dist.biject_to(prior.support).inv for prior in priors.values()]

    def unconstrained(values: Any) -> Any:
        return jnp.stack([inverse(value) for inverse, value in zip(inverses, values)])

    medians = jnp.array(
        [jnp.median(prior.sample(key, (101,))) for prior in priors.values()], dtype=float
    )
    centre, metric, scatter = unconstrained(medians), jnp.eye(len(priors)), 0.1
    if best is not None:
        values = jnp.array([best.scalars[name] for name in priors])
        jacobian = jax.jacfwd(unconstrained)(values)
        covariance = jacobian @ best.covariance @ jacobian.T
        if jnp.isfinite(covariance).all() and jnp.isfinite(unconstrained(values)).all():
            centre, metric, scatter = unconstrained(values), covariance, 1.0
    points = jax.random.multivariate_normal(key, centre, scatter**2 * metric, (chains,))
    return dict(zip(priors, points.T)), metric
