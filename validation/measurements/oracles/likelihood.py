"""The one likelihood against SciPy's distributions, on every kind of row."""

import numpy as np
from scipy import integrate, stats

import jaxrel
from jaxrel import LifeData, likelihood
from measurements.oracles.calculus import close

inf = np.inf
_P = {"weight_1": 0.3, "shape_1": 2.6, "scale_1": 0.9, "shape_2": 1.3, "scale_2": 3.5}
_LAWS = stats.weibull_min(2.6, scale=0.9), stats.weibull_min(1.3, scale=3.5)


def check_every_kind_of_row() -> None:
    lower, upper = np.array([1.3, 2, 0, 0.2, 1.4, 0.6]), np.array([1.3, inf, 1.5, 0.5, 3, 0.6])
    count, entry = np.array([2, 3, 4, 5, 1, 0]), np.array([0.4, 0.7, 0, 0, 1.1, 0])
    weighted = list(zip((0.3, 0.7), _LAWS))
    joint = np.array(
        [w * np.where(lower == upper, x.pdf(lower), x.sf(lower) - x.sf(upper)) for w, x in weighted]
    )
    terms = np.log(joint.sum(axis=0) / sum(w * x.sf(entry) for w, x in weighted))
    data = LifeData(lower, upper, count, entry)
    close(jaxrel.log_likelihood("weibull-mixture", _P, data), count @ terms, 1e-12)
    model, data = likelihood.accepted("weibull-mixture", data)
    shares = likelihood.membership(model, _P, likelihood.tabulate(model, data))
    close(shares[:5], (joint / joint.sum(axis=0)).T[:5])


def check_narrow_and_remote_intervals() -> None:
    law, p = _LAWS[0], {"shape": 2.6, "scale": 0.9}
    spans = [
        (0.8, 0.8 + 1e-12),
        (0.3, 0.3015),
        (4, 4.03),
        (1e-9, 3e-9),
        (0, 1e-9),
        (5, 6),
        (0.05, 0.15),
    ]
    masses = [integrate.quad(law.pdf, a, b, epsabs=0, epsrel=1e-13)[0] for a, b in spans]
    data = LifeData(*np.transpose([*spans, (20, 21)]))
    close(jaxrel.log_likelihood("weibull", p, data), np.log(masses).sum() + law.logsf(20), 1e-13)
