import io
import subprocess
import sys
from pathlib import Path

import pytest

import mist.series
from mist.series import (
    compare_mar,
    cross_correlation_check,
    fit_mar,
    johansen,
    nonlinear,
    pairwise_control,
    selection_check,
    trophic_control,
    unit_roots,
)
from tests.series.made_up import autoregression

AWKWARD = ("$\\cod{$", "_hake")
RESULTS = {
    "fit_mar": fit_mar,
    "unit_roots": unit_roots,
    "johansen": lambda series: johansen(series, rank=1),
    "pairwise": lambda series: pairwise_control(series, resource=AWKWARD[0], consumer=AWKWARD[1], draws=19),
    "trophic": lambda series: trophic_control(series, resource=AWKWARD[0], consumers=AWKWARD[1], rank=1),
    "compare_mar": lambda series: compare_mar(series, {AWKWARD[0]: {}, "b": {"lags": 2}}),
    "correlations": lambda series: cross_correlation_check(fit_mar(series), draws=5),
    "selection": lambda series: selection_check(compare_mar(series, {AWKWARD[0]: {}, "b": {"lags": 2}}), draws=5),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_print_and_draw_whatever_the_names(name):
    result = RESULTS[name](autoregression(names=AWKWARD))
    assert AWKWARD[0] in repr(result)
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert all(axes.has_data() for axes in figure.axes)


def test_the_nonlinear_names_are_exported_and_no_module_shadows_a_name():
    assert set(nonlinear.__all__) <= set(mist.series.__all__)
    assert all(callable(getattr(mist.series, name)) for name in mist.series.__all__)
    assert not {path.stem for path in Path(mist.series.__file__).parent.rglob("*")} & set(mist.series.__all__)


def test_importing_loads_nothing_heavy():
    heavy = {"statsmodels", "arch", "jax", "diffrax", "matplotlib"}
    code = f"import sys, mist.series; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    for module in ("arch.unitroot", "statsmodels.tsa.statespace.kalman_filter"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"needs arch.*\[series\]"):
        unit_roots(autoregression())
    with pytest.raises(ImportError, match=r"needs statsmodels.*\[series\]"):
        fit_mar(autoregression(), observation_error=True)
