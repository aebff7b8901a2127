from dataclasses import fields

import numpy as np
import pandas as pd


def assert_same_fit(loaded, fit):
    """Every field of every record, to the last bit, so that a new field cannot go unsaved."""
    for field in fields(fit._fitted.estimate):
        found, expected = (getattr(one._fitted.estimate, field.name) for one in (loaded, fit))
        np.testing.assert_equal(found, expected, err_msg=field.name)
        assert isinstance(expected, type(found)), field.name
    for field in fields(fit.survey):
        if field.name != "samples":
            assert getattr(loaded.survey, field.name) == getattr(fit.survey, field.name), field.name
    pd.testing.assert_frame_equal(loaded.survey.samples, fit.survey.samples, check_exact=True)
    for field in fields(fit._fitted.problem):
        if field.name not in ("survey", "device"):
            assert getattr(loaded._fitted.problem, field.name) == getattr(fit._fitted.problem, field.name), field.name
    assert loaded.summary() == fit.summary()
