"""Li, Zhang and Ye (2015): the mixed Weibull."""

from jaxrel_validation.mixed_weibull import algorithms, constant_stress, equations, hessians, tables

claims = [
    *equations.claims,
    *hessians.claims,
    *algorithms.claims,
    *constant_stress.claims,
    *tables.claims,
]
