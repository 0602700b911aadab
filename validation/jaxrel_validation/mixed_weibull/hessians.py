"""What the paper says of the Hessian of Q as a whole, against autodiff.

It prints a diagonal one only for known shapes. With free shapes its updates use the diagonal
alone, and section 7 grants that there are other entries.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import Check, Claim, Report
from jaxrel.formulas.weibull_step import q_hessian
from jaxrel_validation.mixed_weibull.notation import points
from jaxrel_validation.tools import ROUNDING, compared


@jax.jit
@jax.jacfwd
@jax.jacfwd
def _hessian(theta: Any, x: Any, c: Any) -> Any:
    """In (p, lam_1, lam_2, al_1, al_2). Entries (i, j) and (j, i) are computed apart."""
    weights, lam, al = jnp.stack([theta[:1], 1 - theta[:1]]), theta[1:3, None], theta[3:, None]
    return (c * (jnp.log(weights * lam * al * x ** (al - 1)) - lam * x**al)).sum()


@cache
def _hessians() -> np.ndarray:
    return np.array(
        [_hessian(np.append(v.p, [v.lam, v.al]), v.x, v.c[:, 0]) for v in points(1, False)]
    )


def _diagonal(size: int) -> Report:
    blocks = _hessians()[:, :size, :size]
    sizes = np.sqrt(-np.diagonal(blocks, axis1=1, axis2=2))
    shares = np.abs(blocks) * (1 - np.eye(size)) / sizes[:, :, None] / sizes[:, None]
    first = blocks[0][shares[0] > ROUNDING]
    note = f"0 where it should be {first[0]:.6g}" if len(first) else ""
    check = Check("largest cross term, relative to the diagonal", shares.max(), ROUNDING, note)
    return Report("the diagonal alone, against the Hessian", [check])


def _cross_terms() -> Report:
    ours = [q_hessian(v.sums, v.lam, v.al)[1][:, 0] for v in points(1, False)]
    return compared("the cross terms", [(ours, _hessians()[:, [1, 2], [3, 4]])])


def _asymmetric() -> Report:
    h = _hessians()
    gaps = np.abs(h - h.swapaxes(1, 2)).max(axis=(1, 2)) / np.abs(h).max(axis=(1, 2))
    note = f"the largest relative gap between (i, j) and (j, i) is {gaps.max():.2g}"
    return Report(
        "the Hessian against its transpose",
        [Check("points where it is symmetric", int((gaps < ROUNDING).sum()), 0, note)],
    )


claims = [
    Claim(
        "mixed-weibull/s1-diagonal-Hessian:printed",
        lambda: _diagonal(3),
        about="with known shapes the Hessian of Q is diagonal",
    ),
    Claim(
        "mixed-weibull/s4-diagonal-Hessian:implied",
        lambda: _diagonal(5),
        "refuted",
        "with free shapes the updates use only the diagonal: an approximation, as section 7 grants",
    ),
    Claim(
        "mixed-weibull/s4-diagonal-Hessian:corrected",
        _cross_terms,
        about="the cross term in lam and alpha is -S1",
    ),
    Claim(
        "mixed-weibull/s7-asymmetric-Hessian:printed",
        _asymmetric,
        "refuted",
        "section 7 calls the Hessian asymmetric; it is symmetric",
    ),
]
