"""Gu (2001): the approximate MLE for grouped data."""

from jaxrel_validation.grouped import equations, estimators, expansions

claims = [*expansions.claims, *equations.claims, *estimators.claims]
