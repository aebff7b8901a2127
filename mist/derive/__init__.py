"""What follows from a fit: densities, indices, stability, forecasts, diagnostics and tests."""
