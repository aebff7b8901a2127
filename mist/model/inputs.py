"""The formulas and tables of a model, frozen."""

from typing import Any


def checked_inputs(catchability: Any, covariates: Any, covariate_table: Any, harvest: Any) -> dict[str, Any]:
    """The values that `Model` keeps for these options."""
    return {
        "catchability": catchability,
        "covariates": covariates,
        "covariate_table": covariate_table,
        "harvest": harvest,
    }
