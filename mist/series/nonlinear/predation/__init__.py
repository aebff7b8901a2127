"""Prey-dependent and ratio-dependent predation in continuous time (Jost 1998)."""
