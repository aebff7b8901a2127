"""Linear methods: autoregressions, unit roots, cointegration and tests of trophic control."""
