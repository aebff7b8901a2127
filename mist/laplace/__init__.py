"""The Laplace-approximated likelihood and its gradient, in arrays."""
