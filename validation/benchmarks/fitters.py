"""Each library's public call, from arrays to standard errors. Run as a script, it times some.

This file also runs in the peers' environment, so it imports nothing of jaxrel's at the top.
An adapter prepares its library's input, which is not timed, and returns the call, which is.
Results use jaxrel's parameter names.
"""

import json
import math
import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Call = Callable[[], dict[str, float]]


class Columns(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    units: np.ndarray
    x: np.ndarray
    """The transformed stresses, one in each of its rows."""
    role: str
    """Of the stresses: "linear", "factor", or "groups", each of which is fitted by itself."""

    @property
    def plain(self) -> bool:
        return bool(((self.lower == self.upper) | np.isinf(self.upper)).all())

    def expanded(self) -> list[np.ndarray]:
        return [np.repeat(column, self.units.astype(int)) for column in (self.lower, self.upper)]

    def regressors(self) -> dict[str, np.ndarray]:
        if self.role == "factor":
            return {f"x0[{k:g}]": 1.0 * (self.x[0] == k) for k in np.unique(self.x)[1:]}
        return {f"x{i}": column for i, column in enumerate(self.x)}


def _regression(family: str, effects: dict[str, float], spread: float) -> dict[str, float]:
    return effects | ({"sigma": spread} if family == "lognormal" else {"shape": 1 / spread})


def _mixture(weight: float, *components: tuple[float, float]) -> dict[str, float]:
    (scale_1, shape_1), (scale_2, shape_2) = components
    return {
        "weight_1": weight,
        "shape_1": shape_1,
        "scale_1": scale_1,
        "shape_2": shape_2,
        "scale_2": scale_2,
    }


def jaxrel(family: str, rows: Columns) -> Call:
    import jaxrel as library

    failed, simple = rows.lower == rows.upper, rows.plain and (rows.units == 1).all()
    stress = {f"x{i}": column for i, column in enumerate(rows.x)}
    regressed = stress and rows.role != "groups"
    model = library.Accelerated(family, dict.fromkeys(stress, rows.role)) if regressed else family

    def call() -> dict[str, float]:
        if simple:
            data = library.LifeData.right_censored(rows.lower, failed, stress=stress)
        else:
            data = library.LifeData(rows.lower, rows.upper, rows.units, stress=stress)
        if rows.role == "groups":
            return dict(library.fit_each(data, model, by="x0").iloc[0][["shape", "scale"]])
        result = library.fit(data, model)
        return result.params if result.se else {}

    return call


def surpyval(family: str, rows: Columns) -> Call:
    import surpyval as library

    name = {"lognormal": "LogNormal", "loglogistic": "LogLogistic"}.get(family, family.title())
    data: dict[str, Any] = {"xl": rows.lower, "xr": rows.upper}
    if rows.plain:
        data = {"x": rows.lower, "c": np.isinf(rows.upper).astype(int)}
    if (rows.units != 1).any():
        data["n"] = rows.units.astype(int)
    regressors = rows.regressors()
    design = np.transpose(list(regressors.values()))

    def call() -> dict[str, float]:
        if family == "weibull-mixture":
            mixed = library.MixtureModel.fit(**data, dist=library.Weibull, m=2)
            return _mixture(mixed.w[0], *mixed.params)
        if regressors:
            a, b, *slopes = getattr(library, f"{name}AFT").fit(**data, Z=design).params
            location, spread = (a, b) if family == "lognormal" else (math.log(a), 1 / b)
            effects = {key: -slope for key, slope in zip(regressors, slopes)}
            return _regression(family, {"intercept": location} | effects, spread)
        if family == "weibull3":
            model = library.Weibull.fit(**data, offset=True)
            return {"threshold": model.gamma, **dict(zip(("scale", "shape"), model.params))}
        model = getattr(library, name).fit(**data)
        np.sqrt(np.diag(model.hess_inv))
        if family == "exponential":
            return {"scale": 1 / model.params[0]}
        if family == "gamma":
            return {"shape": model.params[0], "scale": 1 / model.params[1]}
        names = ("mu", "sigma") if family in ("lognormal", "normal") else ("scale", "shape")
        return dict(zip(names, model.params))

    return call


def lifelines(family: str, rows: Columns) -> Call:
    import lifelines as library
    import pandas as pd

    name, names = {
        "exponential": ("Exponential", ["scale"]),
        "weibull": ("Weibull", ["scale", "shape"]),
        "lognormal": ("LogNormal", ["mu", "sigma"]),
        "loglogistic": ("LogLogistic", ["scale", "shape"]),
    }[family]
    failed, regressors = rows.lower == rows.upper, rows.regressors()

    def call() -> dict[str, float]:
        if regressors:
            frame = pd.DataFrame({"t": rows.lower, "e": failed, "w": rows.units} | regressors)
            fitter = getattr(library, f"{name}AFTFitter")().fit(frame, "t", "e", weights_col="w")
            first, second = (("mu_", "sigma_"), ("lambda_", "rho_"))[family == "weibull"]
            found = fitter.params_
            spread = math.exp(found[second, "Intercept"] * (-1 if family == "weibull" else 1))
            effects = {key.lower(): value for key, value in found[first].items()}
            return _regression(family, effects, spread)
        fitter = getattr(library, f"{name}Fitter")()
        if rows.plain:
            fitter.fit(rows.lower, failed, weights=rows.units)
        else:
            fitter.fit_interval_censoring(rows.lower, rows.upper, weights=rows.units)
        np.sqrt(np.diag(fitter.variance_matrix_))
        return dict(zip(names, fitter.params_))

    return call


def reliability(family: str, rows: Columns) -> Call:
    from reliability import Fitters

    if not rows.plain or len(rows.x):
        raise NotImplementedError
    lower, upper = rows.expanded()
    data = {"failures": lower[lower == upper], "right_censored": lower[lower != upper]}
    suffix = {"exponential": "Exponential_1P", "weibull-mixture": "Weibull_Mixture"}
    fitter = getattr(Fitters, f"Fit_{suffix.get(family, family.title() + '_2P')}")

    def call() -> dict[str, float]:
        f = fitter(**data, show_probability_plot=False, print_results=False)
        if family == "weibull-mixture":
            return _mixture(f.proportion_1, (f.alpha_1, f.beta_1), (f.alpha_2, f.beta_2))
        if family == "lognormal":
            return {"mu": f.mu, "sigma": f.sigma}
        if family == "exponential":
            return {"scale": 1 / f.Lambda}
        return {"shape": f.beta, "scale": f.alpha}

    return call


def scipy(family: str, rows: Columns) -> Call:
    """SciPy gives no standard errors, so its call does less than the others."""
    from scipy import stats

    if len(rows.x):
        raise NotImplementedError
    lower, upper = rows.expanded()
    exact, survived = lower == upper, np.isinf(upper)
    spans = np.column_stack([lower, upper])[~exact & ~survived]
    law = {
        "exponential": stats.expon,
        "weibull": stats.weibull_min,
        "lognormal": stats.lognorm,
        "loglogistic": stats.fisk,
    }[family]

    def call() -> dict[str, float]:
        data = stats.CensoredData(lower[exact], right=lower[survived], interval=spans)
        *shape, _, scale = law.fit(data, floc=0)
        if family == "lognormal":
            return {"mu": math.log(scale), "sigma": shape[0]}
        return dict(zip(["scale", "shape"], [scale, *shape]))

    return call


def _run(adapter: Callable[[str, Columns], Call], job: dict[str, Any]) -> dict[str, Any]:
    """The median time of the calls made in `seconds`, after one call that is not timed."""
    try:
        table = np.fromfile(job["file"]).reshape(3 + job["stresses"], -1)
        call = adapter(job["family"], Columns(table[0], table[1], table[2], table[3:], job["role"]))
        start = time.perf_counter()
        params = {name: float(value) for name, value in call().items()}
    except NotImplementedError:
        return {"error": "not offered"}
    except ImportError:
        return {"error": "not installed"}
    except Exception as error:
        return {"error": type(error).__name__}
    times = [first := time.perf_counter() - start]
    if first < 10 or adapter is jaxrel:  # Warming up makes no difference to a peer's longer call.
        times = []
        while sum(times) < job["seconds"]:
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
    seconds = float(np.median(times)) if times else math.nan
    return {"params": params, "seconds": seconds, "first": first, "peak": peak_memory()}


def peak_memory() -> float:
    """This process's peak memory in bytes. On Linux, `getrusage` would start from its parent's."""
    if sys.platform == "linux":
        with open("/proc/self/status") as lines:
            return next(1024.0 * int(x.split()[1]) for x in lines if x.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    chosen = {f.__name__: f for f in (jaxrel, surpyval, lifelines, reliability, scipy)}[sys.argv[1]]
    print(json.dumps([_run(chosen, job) for job in json.load(sys.stdin)]))
