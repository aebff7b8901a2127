from types import SimpleNamespace

import pytest

import mist
from mist.base.text import write_csv
from mist.cli import main, outputs
from mist.estimate.search import Search
from tests.cases import toy_selection, toy_survey


@pytest.fixture
def run(capsys):
    def run_mist(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    return run_mist


@pytest.fixture
def tows(tmp_path):
    write_csv(toy_survey().samples.drop(columns="true_log_density"), tmp_path / "tows.csv")
    return tmp_path / "tows.csv"


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(outputs, "write_maps", lambda *_: [])
    for result in (mist.Fit, mist.RankSelection):
        monkeypatch.setattr(result, "report", lambda _, path: path.write_text("report"))


@pytest.fixture
def search(monkeypatch, no_pictures):
    """In place of the optimiser, hands out the toy estimates and notes which it was asked for."""
    log = SimpleNamespace(fitted=[], before=lambda rank: None)
    log.estimates = {rank: fit._fitted.estimate for rank, fit in toy_selection().fits.items()}

    def fit_all(self, ranks, known, until_turned):
        log.problem, log.executor = self.problem, self._climbs.executor
        for rank in ("independent", 0, 1, 2):
            if rank in ranks and rank not in known:
                log.before(rank)
                log.fitted.append(rank)
                yield log.estimates[rank]

    monkeypatch.setattr(Search, "fit_all", fit_all)
    return log
