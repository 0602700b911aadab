"""Li, Zhang and Ye (2015): the mixed Weibull."""

from jaxrel_validation.mixed_weibull import algorithms, equations, tables

claims = [*equations.claims, *algorithms.claims, *tables.claims]
