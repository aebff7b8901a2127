"""Save the fits of one survey."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal

from mist.base.errors import InputError
from mist.derive.fitted import Fitted
from mist.storage.container import put, writing
from mist.storage.estimates import write_estimate
from mist.storage.problems import difference, write_problem


def save(path: str | PathLike[str], content: Literal["fit", "selection"], fits: Sequence[Fitted]) -> None:
    problem = fits[0].problem
    for fitted in fits:
        if part := difference(problem, fitted.problem):
            raise InputError(f"These fits differ in their {part}, so one file cannot hold them. Save each on its own.")
    with writing(path) as root:
        root.attrs["content"] = content
        write_problem(root, problem)
        names = [f"rank_{fitted.estimate.rank}" for fitted in fits]
        put(root, "fit", ("fit",), names)
        for name, fitted in zip(names, fits, strict=True):
            write_estimate(root.create_group(name), fitted)
