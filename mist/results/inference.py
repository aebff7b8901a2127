"""The diagnostics and tests that a `Fit` gives."""

from mist.results.quantities import Quantities


class Inference(Quantities):
    pass
