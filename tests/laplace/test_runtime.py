import logging
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import mist
from mist.laplace import blas, exact, gradient, information, mode, prior, separable
from mist.laplace.runtime import computing
from tests.cases import MIXED, TRUTH, mixed_survey, toy_selection, toy_survey


def test_every_kernel_lowers_for_cuda():
    fitted = mist.evaluate(mixed_survey(), MIXED)._fitted
    at, data = fitted.evaluation, fitted.problem.data
    with computing():
        u, w = at.mode.u, at.mode.w
        factors, determinant = mode.factorise(at.prior, w), exact.exact_determinant(at.prior, w)
        for kernel, *arguments in [
            (prior.build_prior, at.theta, data),
            (mode.expand, at.theta, data, at.prior, u, u, 0.5),
            (mode.factorise, at.prior, w),
            (mode.conjugate_gradients, at.prior, factors, w, u, u, 1e-6, 0.0),
            (exact.exact_determinant, at.prior, w),
            (separable.surrogate_determinant, at.prior, w, data),
            (gradient.adjoint_source, at.prior, at.mode, at.variance),
            (gradient.gradient, at.theta, data, at.prior, u, u, determinant),
            (information.average_information, at.theta, data, at.prior, at.mode, factors),
        ]:
            text = jax.export.export(jax.jit(kernel.function), platforms=["cuda"])(*arguments).mlir_module()
            assert "f64" in text
            assert "lapack" not in text


def test_every_kernel_of_the_iterative_engine_lowers_for_cuda(monkeypatch):
    calls, kind = {}, type(mode.expand)
    real = kind.__call__

    def noted(self, *arguments):
        calls[self.function] = arguments
        return real(self, *arguments)

    monkeypatch.setattr(kind, "__call__", noted)
    mist.fit(toy_survey(), 2, engine="iterative", progress=False).density()
    assert {"probed_part", "solve_hessian", "information_times", "_pass"} <= {each.__name__ for each in calls}
    with computing():
        for function, arguments in calls.items():
            assert "lapack" not in jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()


def test_all_ranks_and_replicates_share_one_compilation(caplog):
    toy_selection()
    with caplog.at_level(logging.WARNING, logger="jax"), jax.log_compiles():
        mist.fit(toy_survey(seed=2), 1, model=mist.Model(eigenvalues="real"), progress=False)
        assert not [record for record in caplog.records if "Compiling" in record.getMessage()]
        jax.jit(lambda x: x + 1)(1.0)
    assert any("Compiling" in record.getMessage() for record in caplog.records)


def test_the_users_settings_are_put_back():
    def settings():
        threads = [pool["num_threads"] for pool in threadpool_info()]
        return jax.config.jax_enable_x64, jax.config.jax_compilation_cache_dir, threads

    before = settings()
    mist.evaluate(toy_survey(), TRUTH)
    assert settings() == before
    assert jax.numpy.ones(1).dtype == np.float32


def test_compiled_kernels_are_kept_on_disk(tmp_path):
    program = """
import jax, numpy as np
from mist.laplace.runtime import computing
jax.monitoring.register_event_listener(lambda event, **_: print(event))
with computing():
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.jit(lambda x: x * x)(np.ones(3))
"""
    settings = {"env": os.environ | {"MIST_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
    first, second = (subprocess.run([sys.executable, "-c", program], check=True, **settings).stdout for _ in range(2))
    assert "cache_hits" not in first
    assert "cache_hits" in second


def test_a_named_device_gives_the_same_answer():
    survey = toy_survey()
    assert mist.evaluate(survey, TRUTH, device="cpu").log_likelihood == mist.evaluate(survey, TRUTH).log_likelihood


@pytest.mark.parametrize(("device", "message"), [("gpu:63", "no device 'gpu:63'.*cuda"), ("abacus", "must be")])
def test_an_absent_device_is_a_clear_error(device, message):
    with pytest.raises(mist.InputError, match=message):
        mist.fit(toy_survey(), 1, device=device)


@pytest.mark.parametrize("size", [1, 7, 171])
def test_inverse_root_agrees_with_numpy(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix = root @ root.T
    work = matrix.copy()
    assert blas.inverse_root(work) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(np.tril(work), np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        blas.inverse_root(-matrix)
