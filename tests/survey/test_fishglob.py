"""FishGlob's layout, and its download from a server that the test runs on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import rdata
from pandas.testing import assert_frame_equal

from mist.base.errors import InputError
from mist.survey import read_survey


@pytest.fixture
def published(tows):
    caught = tows[tows["catch"] > 0].astype({"species": object}).reset_index(drop=True)
    names = {"tow": "haul_id", "species": "accepted_name", "catch": "wgt", "effort": "area_swept"}
    return caught.assign(wgt_cpua=caught["catch"] / caught["effort"], num=1.5).rename(columns=names)


@pytest.fixture
def server(published, tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            mirror.requests += 1
            self.send_response(mirror.status if self.path == "/GSL-S_clean.RData" else 404)
            self.send_header("Content-Length", str(len(mirror.content) + mirror.unsent))
            self.end_headers()
            self.wfile.write(mirror.content)

        def log_message(self, *arguments):
            pass

    rdata.write_rda(tmp_path / "served", {"data": published})
    mirror = HTTPServer(("127.0.0.1", 0), Handler)
    mirror.content, mirror.status, mirror.unsent, mirror.requests = (tmp_path / "served").read_bytes(), 200, 0, 0
    mirror.cache = tmp_path / "cache" / "fishglob"
    monkeypatch.setenv("MIST_FISHGLOB_URL", f"http://127.0.0.1:{mirror.server_port}")
    monkeypatch.setenv("MIST_CACHE_DIR", str(mirror.cache.parent))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    thread = threading.Thread(target=mirror.serve_forever, kwargs={"poll_interval": 0.01})
    thread.start()
    yield mirror
    mirror.shutdown()
    mirror.server_close()
    thread.join()


def test_the_layout_is_recognised_and_said(published, tows, capsys):
    survey, clean = read_survey(published), read_survey(tows).samples
    assert list(survey.samples["catch"]) == list(clean["catch"] / clean["effort"])
    assert (set(survey.samples["effort"]), survey.units, survey.catch_kind) == ({1}, "kg/km2", "weight")
    said = capsys.readouterr().err
    assert "FishGlob's layout: the catch is 'wgt_cpua', with no effort" in said
    assert "8 zeros added" in said
    weights = read_survey(published, columns={"catch": "wgt"})
    assert_frame_equal(weights.samples[list(clean)], clean)
    assert weights.units == "kg/km2"
    assert read_survey(published, columns={"catch": "wgt", "effort": None}).units is None


def test_a_survey_is_downloaded_once_and_cited_each_time(server, published, capsys):
    for _ in range(2):
        assert_frame_equal(read_survey("fishglob:GSL-S").samples, read_survey(published).samples)
        assert "Maureaud" in capsys.readouterr().err
    assert server.requests == 1


@pytest.mark.parametrize("fault", ["connection lost", "cut short", "a web page", "server error"])
def test_a_broken_download_leaves_nothing_and_can_be_repeated(server, fault):
    whole = server.content
    server.content = b"<html>Sign in</html>" if fault == "a web page" else whole[:200]
    server.unsent = len(whole) - 200 if fault == "connection lost" else 0
    server.status = 500 if fault == "server error" else 200
    with pytest.raises(InputError, match="nothing was kept"):
        read_survey("fishglob:GSL-S")
    assert not list(server.cache.iterdir())
    server.content, server.unsent, server.status = whole, 0, 200
    assert len(read_survey("fishglob:GSL-S").samples) == 48


def test_a_damaged_cache_is_replaced(server):
    server.cache.mkdir(parents=True)
    (server.cache / "GSL-S_clean.RData").write_bytes(server.content[:200])
    assert len(read_survey("fishglob:GSL-S").samples) == 48


def test_unknown_codes(server):
    with pytest.raises(InputError, match="no survey 'GSL'"):
        read_survey("fishglob:GSL")
    with pytest.raises(InputError, match="not the code of a survey"):
        read_survey("fishglob:../GSL-S")
    assert server.requests == 1
