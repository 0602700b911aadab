"""Tables 1 and 2 list the sums of each row, so the next row shows which update produced it.

Table 3 gives no sums and no data, so nothing in it can be recomputed.
"""

import numpy as np

from jaxrel import Claim, Report
from jaxrel_validation.tools import compared

# p, lam_1, lam_2, N_1, N_2, S0_1, S0_2
TABLE_1 = np.array(
    [
        [0.5, 0.1, 0.005, 10.49474, 19.50526022, 39.03381, 1587.368245],
        [0.349825, 0.268862807, 0.0122878, 9.250251, 20.74974927, 11.29945, 1596.325378],
        [0.308342, 0.818646437, 0.01299845, 9.309351, 20.69064856, 10.16253, 1596.759418],
        [0.310312, 0.916046645, 0.0129579, 9.25535, 20.74465033, 9.986049, 1596.880755],
        [0.308512, 0.926828015, 0.01299073, 9.253687, 20.74631254, 9.974531, 1596.888021],
        [0.308456, 0.927731589, 0.01299171, 9.253684, 20.74631562, 9.974628, 1596.887965],
        [0.308456, 0.927722276, 0.01299172, *[np.nan] * 4],
    ]
)
TABLE_2 = np.array(
    [
        [0.5, 0.1, 0.005, 6.697826, 27.23381647, 23.5795, 2175.213627],
        [0.197392, 0.284052974, 0.01059276, 8.478164, 21.52183622, 9.900195, 1566.467773],
        [0.282605, 0.856363277, 0.01182395, 9.279464, 20.72053604, 10.07996, 1566.035903],
        [0.309315, 0.920585585, 0.01131554, 9.361409, 20.63859113, 10.16387, 1565.958938],
        [0.312047, 0.921047562, 0.01126376, 9.369302, 20.54909296, 10.17761, 1559.754135],
        [0.313162, 0.92057982, 0.0112588, 9.374383, 20.62561693, 10.18644, 1565.941351],
        [0.312479, 0.920280516, 0.0112556, *[np.nan] * 4],
    ]
)
_PRINTED_DIGITS = 5e-6
"""p is printed to six decimals, and is about 0.2 at its least."""


def _follows(table: np.ndarray, survivors: int, step_6: bool) -> Report:
    """The survivors are the longest lives, so their weight lies wholly in the second component."""
    p, lam_1, lam_2, n_1, n_2, s_1, s_2 = table[:-1].T
    now, em = (
        np.array([p, lam_1, lam_2]),
        np.array([n_1 / (n_1 + n_2), n_1 / s_1, (n_2 - survivors) / s_2]),
    )
    if step_6:
        newton = [
            (n_1 / p - n_2 / (1 - p)) / (n_1 / p**2 + n_2 / (1 - p) ** 2),
            *(now * (1 - now / em))[1:],
        ]
        em = now + (em - now) * np.array(newton)
    # Where the weights do not sum to 30, the survivors' share, and so lam_2, cannot be recovered.
    sound = np.abs(n_1 + n_2 - 30) < 1e-4
    following = table[1:, :3].T
    pairs = [(em[:2], following[:2]), (em[2, sound], following[2, sound])]
    return compared("each row against the update of the one before", pairs, _PRINTED_DIGITS)


def _weights(table: np.ndarray) -> Report:
    return compared(
        "the weights sum to n = 30", [(table[:-1, 3] + table[:-1, 4], 30)], _PRINTED_DIGITS
    )


claims = [
    Claim(
        "mixed-weibull/table-1:plain-em",
        lambda: _follows(TABLE_1, 0, False),
        about="Table 1 follows plain EM",
    ),
    Claim(
        "mixed-weibull/table-1:step-(6)",
        lambda: _follows(TABLE_1, 0, True),
        "refuted",
        "it does not follow step (6)",
    ),
    Claim("mixed-weibull/table-1:weights", lambda: _weights(TABLE_1), about="its weights sum to n"),
    Claim(
        "mixed-weibull/table-2:plain-em",
        lambda: _follows(TABLE_2, 3, False),
        about="Table 2 follows plain EM; lam_2 in rows 1 and 5 cannot be tested",
    ),
    Claim(
        "mixed-weibull/table-2:step-(6)",
        lambda: _follows(TABLE_2, 3, True),
        "refuted",
        "it does not follow step (6)",
    ),
    Claim(
        "mixed-weibull/table-2:weights",
        lambda: _weights(TABLE_2),
        "refuted",
        "in rows 0 and 4 its weights do not sum to n",
    ),
]
