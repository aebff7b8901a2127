"""What the engine needs of a mesh to form the spatial correlation."""

from mist.mesh import Mesh
from mist.model.matern import Spectrum, padded_spectrum
from mist.model.options import Model
from mist.survey import Survey


def space_of(mesh: Mesh, model: Model, survey: Survey) -> Spectrum:
    return padded_spectrum(*mesh._spectrum)
