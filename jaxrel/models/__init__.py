"""Models give log f, log S and log F. Nothing here knows a censoring scheme."""

import jaxrel.models.mixture  # noqa: F401  (gives the two-component mixtures their names)
