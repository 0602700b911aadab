"""Monte Carlo comparison of estimators."""
