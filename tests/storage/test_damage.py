import errno
import io
import os
import pickle

import h5py
import numpy as np
import pytest

import mist
from mist.storage import writing
from mist.storage.container import seal
from tests.cases import toy_selection
from tests.storage.comparing import assert_same_fit


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "fit.nc"
    toy_selection().fits[1].save(path)
    return path.read_bytes()


@pytest.fixture
def path(tmp_path, whole):
    (tmp_path / "fit.nc").write_bytes(whole)
    return tmp_path / "fit.nc"


def rewrite(path, change):
    """Change a file and seal it again, as another version of mist might have written it."""
    buffer = io.BytesIO(path.read_bytes()[: -len(seal(b""))])
    with h5py.File(buffer, "r+") as file:
        change(file)
    path.write_bytes(buffer.getvalue() + seal(buffer.getvalue()))


def test_any_flipped_bit_is_noticed(path, whole):
    rng = np.random.default_rng(0)
    for place in [*range(0, 600, 7), *rng.integers(len(whole), size=150), *range(len(whole) - 90, len(whole), 9)]:
        flipped = bytearray(whole)
        flipped[place] ^= 1 << rng.integers(8)
        path.write_bytes(flipped)
        with pytest.raises(mist.InputError, match="is damaged"):
            mist.load(path)


@pytest.mark.parametrize("kept", [0, 5, 8, 2000, -100, -1])
def test_a_file_cut_short_is_noticed(path, whole, kept):
    path.write_bytes(whole[:kept])
    with pytest.raises(mist.InputError, match="is damaged"):
        mist.load(path)


def test_other_files_are_refused(path, tmp_path):
    path.write_bytes(pickle.dumps(toy_selection().fits[1]))
    with h5py.File(tmp_path / "other.nc", "w") as file:
        file["a"] = [1]
    for other, words in [
        (path, "not a fit or selection saved by mist"),
        (tmp_path / "other.nc", "not a fit or selection saved by mist"),
        (tmp_path / "absent.nc", "There is no file"),
        (tmp_path, "It is a folder"),
        (None, "path must be"),
    ]:
        with pytest.raises(mist.InputError, match=words):
            mist.load(other)


def test_a_newer_format_is_named_whatever_its_seal(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(mist.InputError, match=r"newer mist.*format 2.*Upgrade"):
        mist.load(path)


def assign(name, place, value):
    return lambda file: file[name].__setitem__(place, value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: file.attrs.update(model='{"migration": true}'), "newer mist.*'migration'"),
        (lambda file: file.attrs.update(engine="quantum"), "newer mist.*'quantum'"),
        (lambda file: file.attrs.update(model='{"harvest": "rates.csv"}'), "harvest is not in the file"),
        (lambda file: file.attrs.update(model='{"covariates": "~ open(x)"}'), "damaged.*no function open"),
        (assign("family", 0, "weibull"), "newer mist.*'weibull'"),
        (assign("rank_1/parameter_name", 0, "slope"), "newer mist.*'slope'"),
        (assign("rank_1/parameter_species", 0, "hake"), "damaged.*not those of its model"),
        (assign("rank_1/working_value", 1, 0.0), "damaged.*B disagrees"),
        (assign("rank_1/working_covariance", (0, 0), np.nan), "damaged.*not all finite"),
        (assign("samples/effort", 0, 0.0), "damaged.*effort"),
        (assign("samples/year", 0, 1990), "damaged.*years"),
        (assign("mesh/triangles", (0, 0), 10**6), "damaged.*node that does not exist"),
        (lambda file: file["rank_1"].attrs.update(rank=5), "damaged.*rank must be"),
        (lambda file: file.__delitem__("rank_1/working_value"), "damaged.*lacks 'working_value'"),
    ],
)
def test_a_sealed_file_is_checked_too(path, change, words):
    rewrite(path, change)
    with pytest.raises(mist.InputError, match=words):
        mist.load(path)


def test_parameters_are_found_by_label_and_not_by_place(path):
    def shuffle(file):
        group = file["rank_1"]
        order = np.random.default_rng(0).permutation(len(group["working_value"]))
        for name in ("parameter_name", "parameter_species", "parameter_other_species", "working_value"):
            group[name][...] = group[name][...][order]
        group["working_covariance"][...] = group["working_covariance"][...][np.ix_(order, order)]

    rewrite(path, shuffle)
    assert_same_fit(mist.load(path), toy_selection().fits[1])


@pytest.mark.parametrize(
    ("module", "name", "error"),
    [
        (os, "fsync", OSError(errno.ENOSPC, "No space left on device")),
        (os, "fsync", KeyboardInterrupt()),
        (writing, "write_estimate", MemoryError()),
    ],
)
def test_a_save_that_fails_leaves_the_earlier_file_and_nothing_else(path, whole, monkeypatch, module, name, error):
    def fail(*_):
        raise error

    fit = toy_selection().fits[0]
    monkeypatch.setattr(module, name, fail)
    with pytest.raises(type(error)):
        fit.save(path)
    assert path.read_bytes() == whole
    assert list(path.parent.iterdir()) == [path]


def test_a_path_that_cannot_be_a_file_is_refused(tmp_path):
    with pytest.raises(mist.InputError, match="is a folder"):
        toy_selection().save(tmp_path)
    with pytest.raises(mist.InputError, match="There is no folder"):
        toy_selection().save(tmp_path / "absent" / "fit.nc")
