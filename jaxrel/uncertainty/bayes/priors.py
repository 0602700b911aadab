"""A prior, from NumPyro distributions by parameter or from a user's `log_prior(params)`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.fitting.thresholds import thresholds
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.models.vectors import grouped
from jaxrel.runtime.numerics import Array, Params

OfParams = Callable[[Params], Array]
Priors = Mapping[str, Any] | OfParams
Range = tuple[float, float]

_VAGUE = 10.0


class Prior(NamedTuple):
    log_density: OfParams
    """In the model's own parameters, up to a constant."""
    supports: dict[str, Range]
    """As far as they are stated. A function states none."""
    is_proper: bool
    """Whether it is known to be."""
    may_jump: bool


def as_prior(model: Model, priors: Priors) -> Prior:
    from numpyro.distributions import ImproperUniform, MixtureGeneral, MixtureSameFamily

    if not model.free:
        raise DataError("every parameter is fixed, so there is no posterior")
    if callable(priors):
        return Prior(users_function(model, priors, "the prior"), {}, False, True)
    chosen = distributions(model, priors)
    supports = {name: _support(name, prior, model.domains[name]) for name, prior in chosen.items()}
    if missing := [name for name in model.free if name not in chosen]:
        raise DataError(
            f"give a prior for {', '.join(missing)}; for a flat or other improper one, give a "
            "function log_prior(params) in place of the dict"
        )

    def log_density(params: Params) -> Array:
        # NumPyro's distributions lean on both kinds of promotion.
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return sum(prior.log_prob(params[name]) for name, prior in chosen.items())

    improper = any(isinstance(x, ImproperUniform) for x in chosen.values())
    mixed = any(isinstance(x, MixtureGeneral | MixtureSameFamily) for x in chosen.values())
    return Prior(log_density, supports, not improper, mixed)


def distributions(model: Model, priors: Any) -> dict[str, Any]:
    from numpyro.distributions import Distribution

    if not isinstance(priors, Mapping):
        raise DataError(
            "priors must be a dict of NumPyro distributions, or a function log_prior(params); "
            f"not {type(priors).__name__}"
        )
    for vector in model.vectors:
        if vector.name in priors:
            raise DataError(
                f"{vector.name} is a vector: give each entry a prior, as {vector.scalars[0]!r}, or "
                "give a function log_prior(params)"
            )
    model.check_names(priors)
    for name, prior in priors.items():
        if name in model.fixed:
            raise DataError(f"{name} is fixed, so it takes no prior")
        if not isinstance(prior, Distribution):
            raise DataError(f"the prior of {name} must be a numpyro distribution, not {prior!r}")
    return dict(priors)


def _support(name: str, prior: Any, domain: str) -> Range:
    if prior.shape() or prior.support.is_discrete:
        raise DataError(f"the prior of {name} must be continuous, and of one number")
    low, high = bounds(domain)
    first, last = _ends(prior)
    if first >= high or last <= low:
        raise DataError(f"the prior of {name} has no mass in its range, ({low:g}, {high:g})")
    return first, last


def _ends(prior: Any) -> Range:
    """The ends of a prior's support.

    NumPyro gives a shifted or scaled distribution the whole line as its support.
    """
    from numpyro.distributions import TransformedDistribution

    first = float(getattr(prior.support, "lower_bound", -math.inf))
    last = float(getattr(prior.support, "upper_bound", math.inf))
    if type(prior) is not TransformedDistribution:
        return first, last
    ends = jnp.array(_ends(prior.base_dist))
    with jax.numpy_dtype_promotion("standard"):
        for transform in prior.transforms:
            ends = transform(ends)
    return float(np.fmax(first, np.min(ends))), float(np.fmin(last, np.max(ends)))


def users_function(model: Model, function: OfParams, role: str) -> OfParams:
    """The function on the model's scalars, once it is seen that JAX can trace it to one number."""

    def of_scalars(params: Params) -> Array:
        return jnp.asarray(function(grouped(model.vectors, params, jnp)), float).reshape(())

    try:
        jax.eval_shape(lambda x: of_scalars(x | model.fixed), dict.fromkeys(model.free, 0.5))
    except Exception as error:
        hint = "use jax.numpy on the parameters, and not NumPy, SciPy, math or `if`"
        if not isinstance(error, jax.errors.JAXTypeError):
            hint = f"take a dict of {', '.join(model.domains)}, and return one number"
        first_line = str(error).partition("\n")[0]
        raise DataError(f"{role} must {hint}. {type(error).__name__}: {first_line}") from error
    return of_scalars


def vague_priors(model: Model, data: Any, centre: Params) -> dict[str, Any]:
    """Priors that are proper, and ten times as wide as the data's own spread."""
    import numpyro.distributions as dist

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
