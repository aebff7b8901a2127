import pytest

from mist import InputError
from mist.mesh import Mesh, read_mesh

NODES = "x,y,is_knot\n0,0,1\n2.5,0,1\n2.5,2,0\n0,2,0\n"
MESH = Mesh([[0, 0], [2.5, 0], [2.5, 2], [0, 2]], [[0, 1, 2], [0, 2, 3]], 2)


def read(folder, nodes, encoding="utf-8"):
    (folder / "nodes.csv").write_text(nodes, encoding=encoding)
    (folder / "triangles.csv").write_text("a,b,c\n0,1,2\n0,2,3\n", encoding=encoding)
    return read_mesh(folder)


@pytest.mark.parametrize(
    ("nodes", "encoding"),
    [
        (NODES, "utf-16"),
        (NODES.replace(",", ";").replace(".", ","), "utf-8-sig"),
        (NODES.replace("x,y", " X , Y "), "utf-8"),
        ('"","x","y","is_knot"\n"1",0,0,TRUE\n"2",2.5,0,TRUE\n"3",2.5,2,FALSE\n"4",0,2,FALSE\n', "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, nodes, encoding):
    assert read(tmp_path, nodes, encoding) == MESH


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (NODES.replace("is_knot", "kind"), "nodes.csv names the column 'is_knot'"),
        (NODES.replace("\n0,2,0", "\n0,2,1"), "knot after other nodes in 1 row .row 5"),
        (NODES.replace(",1\n", ",0\n"), "no node as a knot"),
        (NODES.replace(",1\n", ",2\n"), "neither 1 nor 0"),
        (NODES.replace("2.5,2", ",2"), "'x' of nodes.csv is empty in 1 row .row 4"),
        (NODES.replace("2.5,2", "east,2"), "not a number"),
    ],
)
def test_bad_files_are_explained(tmp_path, nodes, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, nodes)


def test_wrong_paths_are_explained(tmp_path):
    with pytest.raises(InputError, match=r"no file .*nodes\.csv"):
        read_mesh(tmp_path)
    MESH.save(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        read_mesh(tmp_path / "nodes.csv")
    with pytest.raises(InputError, match="saved as a folder"):
        MESH.save(tmp_path / "nodes.csv")
