import numpy as np
import pytest
from scipy.sparse import eye_array

from mist.mesh import spectrum
from mist.mesh.build import mesh_over


@pytest.mark.parametrize("responses", [1, 1000])
def test_reduced_modes_give_the_correlation_of_the_whole_mesh(monkeypatch, responses):
    monkeypatch.setattr(spectrum, "_COARSE_NODES", 200)
    monkeypatch.setattr(spectrum, "_RESPONSES", responses)
    mesh = mesh_over(np.random.default_rng(0).uniform(0, 300, (1500, 2)), 60)
    reduced = spectrum.reduced_modes(mesh._mass, mesh._stiffness, eye_array(60, len(mesh.nodes), format="csr"))
    assert len(reduced[0]) < len(mesh.nodes), "the modes were not reduced, so nothing is tested"
    for spatial_range in mesh._spacing * np.geomspace(1, 100, 7):
        whole, found = (
            (vectors / (8 / spatial_range**2 + values) ** 2) @ vectors.T
            for values, vectors in (mesh._spectrum, reduced)
        )
        assert np.abs(found - whole).max() < (5e-3 if responses == 1 else 1e-4) * whole.max()
