"""Bayesian claims: the reference posterior itself, and formulas with their slipped twins."""

from jaxrel_validation.bayes import derived, references

claims = [*references.claims, *derived.claims]
