"""`bayes_estimate`: an estimate under a loss, with a credible interval."""

import math
from typing import Any

import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.errors import warn
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.bayes import credible
from jaxrel.uncertainty.bayes.density import NoAnswerError
from jaxrel.uncertainty.bayes.estimates import METHODS, Posteriors, Question, reference
from jaxrel.uncertainty.bayes.priors import Priors
from jaxrel.uncertainty.intervals import Estimate
from jaxrel.uncertainty.options import Options


@public
@np.errstate(all="ignore")
def bayes_estimate(
    data: Any,
    model: Model | str,
    priors: Priors,
    of: Any = None,
    loss: Any = "squared",
    method: str = "exact",
    *,
    interval: str = "equal-tailed",
    level: float = 0.95,
    side: str = "both",
    seed: int = 0,
) -> Estimate:
    """The Bayes estimate of a parameter or a function, with a credible interval.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        model: A model, or the name of a family.
        priors: A NumPyro distribution for each free parameter, or a JAX function
            `log_prior(params)`, which may be improper.
        of: A parameter's name, or a JAX function of `params`.
        loss: "squared", `("linex", c)` or `("entropy", q)`.
        method: "exact", "lindley" or "tierney-kadane".
        interval: "equal-tailed", or "hpd" for that of highest density. It is the exact
            posterior's, whatever the method.
        level: Its posterior probability.
        side: "both", "lower" or "upper".
        seed: For NUTS, which serves beyond three free parameters.

    Returns:
        An `Estimate`. Its `note` gives the numerical error, or an approximation's.

    Raises:
        DataError: If the posterior is improper, or the expectation infinite.

    Example:
        ```python
        def log_prior(p):
            return -jnp.log(p["scale"])

        jaxrel.bayes_estimate(jaxrel.example("diesel_fan"), "exponential", log_prior, of="scale")
        ```
    """
    model, data = accepted(model, data)
    options = Options.checked(level=level, side=side)
    interval = credible.checked_interval(interval, options)
    question = Question(Posteriors(model, priors), of, loss, method)
    density = question.posteriors.density(data)
    posterior = reference(density, whole_number("seed", seed, 0))
    if method == "exact":
        value, error, deviation, doubts = posterior.estimate(question.of, question.loss)
        note = f"under {question.loss}, by {posterior.method}, to within {error:.2g}"
        if error > posterior.usual_error * deviation:
            doubts.append(f"the estimate is known only to within {error:.2g}")
    else:
        value = question.approximated(density, method).value
        note = f"under {question.loss}, by {METHODS[method]}"
        try:
            exact = posterior.estimate(question.of, question.loss)
            note, doubts = f"{note}; the exact value is {exact.value:.7g}", exact.warnings
        except NoAnswerError as fault:
            doubts = [*posterior.warnings, f"{METHODS[method]} has nothing to approximate: {fault}"]
        values = posterior.at_links(question.of)(posterior.links)
        if not np.nanmin(values) <= value <= np.nanmax(values):
            doubts.append(
                f"{METHODS[method]} has failed: {question.of.name} is never near {value:.4g}"
            )
    if interval == "hpd":
        lower, upper = credible.highest_density(posterior, question.of, options.level)
    else:
        lower, upper = credible.equal_tailed(posterior, question.of, options)
    low, high = bounds(model.domains[of]) if isinstance(of, str) else (-math.inf, math.inf)
    for doubt in doubts:
        warn(doubt)
    ends = max(lower, low), min(upper, high)
    opens = side == "upper", side == "lower"
    return Estimate(
        float(value), *ends, options.level, interval, *opens, "; ".join([note, *doubts]), side
    )
