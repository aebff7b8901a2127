import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from shapely.geometry import mapping

import mist

ISLAND = shapely.box(10, 55, 11.123456789, 56) - shapely.box(10.2, 55.2, 10.4, 55.4)
ROCK = shapely.Polygon([(12, 55), (13, 55), (12, 56)])
FEATURES = {
    "type": "FeatureCollection",
    "features": [{"type": "Feature", "geometry": shape} for shape in (mapping(ISLAND), None, mapping(ROCK))],
}
MODEL = mist.Model(barrier=[ISLAND, ROCK])
FORMS = {
    "multipolygon": shapely.MultiPolygon([ISLAND, ROCK]),
    "collection": shapely.GeometryCollection([ISLAND, shapely.MultiPolygon([ROCK])]),
    "array": np.array([ISLAND, shapely.force_3d(ROCK, 5)]),
    "wkt": f"{ISLAND.wkt}\n{ROCK.wkt.lower()}\n",
    "geojson": FEATURES,
    "geojson text": json.dumps(FEATURES),
    "geo interface": SimpleNamespace(__geo_interface__=FEATURES),
    "projected table": SimpleNamespace(__geo_interface__={}, crs="EPSG:3035", to_crs={4326: ISLAND | ROCK}.get),
    "saved": json.loads(json.dumps(MODEL.barrier)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_land(form):
    model = mist.Model(barrier=FORMS[form])
    assert shapely.from_wkt(model.barrier).equals(ISLAND | ROCK)
    assert form == "projected table" or (model == MODEL and hash(model) == hash(MODEL))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", ["wkt", "geojson text"])
def test_a_file_is_read_at_once(tmp_path, form, encoding):
    path = tmp_path / "polygon (land).txt"
    path.write_text(FORMS[form], encoding=encoding, newline="\r\n")
    assert mist.Model(barrier=path) == mist.Model(barrier=str(path)) == MODEL


def test_the_model_pickles_and_prints_briefly():
    assert repr(pickle.loads(pickle.dumps(MODEL))) == "Model(barrier=<2 polygons>)"
    assert mist.Model(barrier=None) == mist.Model()
    assert mist.Model(barrier=np.True_).barrier is True


BAD = {
    "number": (1, "must be True .* holds 1"),
    "coordinates": ([(0, 0), (1, 0), (1, 1)], "must be True"),
    "word": ("coast", "cannot be read .* True for the bundled"),
    "shapefile": ("land.shp", "GeoJSON, or pass barrier=geopandas"),
    "line": (ISLAND.exterior, "holds a LinearRing.*buffer"),
    "nothing": ([], "no polygon"),
    "flat": ("POLYGON ((0 0, 1 1, 2 2, 0 0))", "no polygon"),
    "cut short": (ISLAND.wkt[:-9], "neither valid"),
    "other json": ('{"name": "land"}', "neither valid"),
    "missing": ("POLYGON ((0 0, 1 NaN, 2 0, 0 0))", "missing or infinite"),
    "projected": ({**FEATURES, "crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::3035"}}}, "3035.*EPSG:4326"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_barriers_are_refused(case):
    with pytest.raises(mist.InputError, match=BAD[case][1]):
        mist.Model(barrier=BAD[case][0])
