"""Predator-prey maps with one step a year (Zhou 2015)."""
