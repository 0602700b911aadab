"""Gu (2001): the approximate MLE for grouped data."""

from jaxrel_validation.grouped import estimators, expansions

claims = [*expansions.claims, *estimators.claims]
