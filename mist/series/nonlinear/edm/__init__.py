"""Empirical dynamic modelling (Liu et al. 2012): forecasts from a series' own past, with no equations assumed."""
