"""Pictures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from jaxrel.plot.fits import hazard, life_stress, probability, survival
from jaxrel.plot.methods import contours, convergence
from jaxrel.plot.studies import study

__all__ = ["contours", "convergence", "hazard", "life_stress", "probability", "study", "survival"]
