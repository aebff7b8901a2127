"""Bayesian fits: priors, NUTS on the Laplace marginal likelihood, and what follows from the draws."""
