"""Pictures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from jaxrel.plot.adequacy import families, residuals
from jaxrel.plot.fits import hazard, probability, survival
from jaxrel.plot.methods import contours, convergence
from jaxrel.plot.stress import life_stress
from jaxrel.plot.studies import study

__all__ = [
    "contours",
    "convergence",
    "families",
    "hazard",
    "life_stress",
    "probability",
    "residuals",
    "study",
    "survival",
]
