"""Correlation with a place in the western Baltic, with and without land as a barrier.

python examples/baltic_barrier.py [SURVEY] [--out DIR]

SURVEY is FishGlob's BITS table (Maureaud et al. 2024; data of ICES), or "fishglob:BITS".
"""

import argparse
from pathlib import Path

import numpy as np
import shapely

import mist
from mist.derive.simulation import among_knots
from mist.estimate.space import space_of
from mist.mesh import land_within
from mist.plots.panels import map_panels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("survey", nargs="?", default="../shared/data/surveys/baltic.csv.gz")
    parser.add_argument("--out", type=Path, default=Path("output/baltic"))
    parser.add_argument("--knots", type=int, default=100)
    arguments = parser.parse_args()

    survey = mist.read_survey(arguments.survey, species=["Gadus morhua"], where={"quarter": 1})
    mesh, models = mist.make_mesh(survey, knots=arguments.knots), [mist.Model(), mist.Model(barrier=True)]
    fits = [mist.fit(survey, 1, mesh=mesh, model=model) for model in models]
    R = np.array([among_knots(space_of(mesh, fit.model, survey), None, fit.parameters.range) for fit in fits])

    # The Kattegat's south-east corner lies close to the Baltic proper, with Scania between them.
    here = np.linalg.norm(mesh.knots - np.ravel(survey.projection.to_km(12.5, 56.4)), axis=1).argmin()
    land = land_within(survey.projection, (*mesh.nodes.min(0), *mesh.nodes.max(0)))
    lines = shapely.linestrings([[mesh.knots[here], knot] for knot in mesh.knots])
    across = (shapely.length(shapely.intersection(lines, land)) > 50) & (shapely.length(lines) < 250)
    titles = ["Without a barrier", "With land as a barrier"]
    for title, fit, row in zip(titles, fits, R[:, here], strict=True):
        print(
            f"{title}: AIC {fit.aic:.1f}, range {fit.parameters.range:.0f} km. The {across.sum()} knots within 250 km "
            f"and behind 50 km of land have a correlation of at most {row[across].max(initial=0):.3f}."
        )
    arguments.out.mkdir(parents=True, exist_ok=True)
    words = {"title": "Cod: correlation with the south-east Kattegat", "label": "Correlation", "note": ""}
    figure = map_panels(R[:, here], titles, survey=survey, mesh=mesh, model=models[1], colours="viridis", **words)
    figure.savefig(arguments.out / "correlation.png")


if __name__ == "__main__":
    main()
