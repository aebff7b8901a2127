"""Maximum likelihood: starting values, the optimiser, standard errors and the search over ranks."""
