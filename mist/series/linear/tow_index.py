"""Zhou's abundance index: the chance of a catch times the size of a positive catch, with no model of space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mist.base.errors import InputError, import_extra
from mist.base.messages import warn
from mist.base.text import figure_label
from mist.series._clock import name_times
from mist.series._index_table import from_index
from mist.series._input import Names, known_names
from mist.series._result import BLUE, ORANGE, Result, panels, table_text
from mist.series.linear.guards import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CATEGORIES = 50


@dataclass(frozen=True, repr=False, eq=False)
class AbundanceIndex(Result):
    """`table` has the columns of `fit.index()`, in catch per unit effort; `terms` lists the covariates kept."""

    table: pd.DataFrame
    terms: pd.DataFrame
    statistic: str
    units: str | None

    def summary(self) -> str:
        wide = self.table.pivot(index="year", columns="species", values="estimate")[self.terms.index]
        kept = self.terms.map(lambda names: ", ".join(["year", *names]))
        return (
            f"Abundance index: P(present) × the {self.statistic} positive catch, in {self._label}\n\n"
            f"{table_text(wide)}\n\nTerms in each regression\n{table_text(kept)}"
        )

    @property
    def _label(self) -> str:
        return self.units or "catch per unit effort"

    def plot(self, *, beside: pd.DataFrame | None = None) -> "Figure":
        """The index with 95% intervals. `beside=fit.index()` adds that, both scaled to a mean of 1 in shared years."""
        figure, axes = panels(len(self.terms), columns=2, size=(5.2, 3.0))
        other = None if beside is None else from_index(beside, filled=True)
        for panel, name in zip(axes, self.terms.index, strict=True):
            own, scale = self.table[self.table["species"] == name].set_index("year"), 1.0
            if other is not None:
                theirs = other[known_names(name, other.columns, "species")[0]]
                years = own.index.intersection(theirs.dropna().index)
                if years.empty:
                    raise InputError(f"The two indices of {name!r} have no year in common.")
                scale = own["estimate"].loc[years].mean()
                panel.plot(theirs / theirs.loc[years].mean(), color=ORANGE, label="spatial model")
            panel.vlines(own.index, own["lower"] / scale, own["upper"] / scale, color=BLUE, alpha=0.4)
            panel.plot(own["estimate"] / scale, "o", color=BLUE, markersize=3.5, label="from tows")
            label = self._label if other is None else "relative to the mean"
            panel.set(title=figure_label(name), xlabel="year", ylabel=figure_label(label), ylim=(0, None))
            panel.locator_params(axis="x", integer=True)
        if other is not None:
            axes[0].legend(frameon=False)
        return figure


class _Regression(NamedTuple):
    """The regression on year and the covariates that AIC kept. Its coefficients are the years', then the rest."""

    fit: Any
    years: pd.Index
    kept: list[str]
    covariates: np.ndarray  # for every tow

    def predict(self, year: int) -> np.ndarray:
        """The linear predictor of every tow, had it been made in this year."""
        return self.fit.params[self.years.get_loc(year)] + self.covariates @ self.fit.params[len(self.years) :]

    def variance(self, year: int, weights: np.ndarray) -> float:
        """That of the weighted sum of those predictors."""
        gradient = np.r_[(self.years == year) * weights.sum(), weights @ self.covariates]
        return float(gradient @ self.fit.cov_params() @ gradient)


def abundance_index(survey: Any, *, covariates: Names = None, statistic: str = "mean") -> AbundanceIndex:
    """An annual index from tows: a logistic regression for presence times a lognormal one for positive catch ÷ effort.

    Both have an effect for every year. `covariates` name columns of `survey.samples`; each regression drops them
    backwards by AIC, and each year is then averaged over the covariates of all tows. `statistic` is that of the
    positive catch: "mean" or "median".
    """
    from mist.survey import as_survey

    one_of(statistic, "statistic", ("mean", "median"))
    survey = as_survey(survey)
    choices = survey.samples.columns.drop(["year", "species", "catch", "tow"], errors="ignore")
    names = [] if covariates is None else known_names(covariates, choices, "covariate")
    tables, terms = [], {}
    for species in survey.species:
        tows = survey.samples[survey.samples["species"] == species].dropna(subset="catch")
        blocks = {name: _covariate_columns(tows, name) for name in names}
        positive, presence = _positive_catch(tows, blocks, species), _presence(tows, blocks)
        by_year = {
            year: _one_year(year, catch, presence, positive, statistic) for year, catch in tows.groupby("year")["catch"]
        }
        estimate, spread = (pd.Series(values, list(by_year)) for values in zip(*by_year.values(), strict=True))
        if (estimate == 0).any():
            warn(f"{species!r} was never caught in {name_times(estimate.index[estimate == 0])}: its index is 0 there.")
        lower, upper = (estimate * np.exp(z * spread) for z in (-1.959964, 1.959964))
        columns = {"species": species, "estimate": estimate, "se": estimate * spread, "lower": lower, "upper": upper}
        tables.append(pd.DataFrame(columns).rename_axis("year").reset_index())
        terms[species] = {"presence": tuple(presence.kept if presence else ()), "positive catch": tuple(positive.kept)}
    table = pd.concat(tables, ignore_index=True)
    return AbundanceIndex(table, pd.DataFrame.from_dict(terms, orient="index"), statistic, survey.units)


def _covariate_columns(tows: pd.DataFrame, name: str) -> np.ndarray:
    values = tows[name]
    numeric = pd.api.types.is_numeric_dtype(values)
    missing = ~np.isfinite(values.astype(float)) if numeric else values.isna()
    if missing.any():
        raise InputError(
            f"The covariate {name!r} is missing for {missing.sum()} tows, in "
            f"{name_times(np.unique(tows['year'][missing]))}. Fill it in, or leave out those tows or that covariate."
        )
    if numeric:
        numbers = values.to_numpy(float)[:, None]
        return (numbers - numbers.mean()) / (numbers.std() or 1)
    if values.nunique() > _MOST_CATEGORIES:
        raise InputError(
            f"The covariate {name!r} is text with {values.nunique()} values. Make it numeric, or group it."
        )
    return pd.get_dummies(values.astype(str), drop_first=True).to_numpy(float)


def _select_backwards(
    fit: Callable[[np.ndarray], Any], tows: pd.DataFrame, rows: np.ndarray, blocks: dict[str, np.ndarray]
) -> _Regression:
    years = pd.get_dummies(tows["year"][rows]).to_numpy(float)

    def columns(names: Sequence[str]) -> np.ndarray:
        return np.hstack([np.empty((len(tows), 0)), *(blocks[name] for name in names)])

    kept = list(blocks)
    for count, name in enumerate(kept, 1):
        design = np.hstack([years, columns(kept[:count])[rows]])
        if np.linalg.matrix_rank(design.T @ design, hermitian=True) < design.shape[1]:
            raise InputError(
                f"For {tows['species'].iloc[0]!r}, the covariate {name!r} cannot be told apart from the year and the "
                "covariates before it, or has a category with no catch. Leave it out, or merge its categories."
            )
    best = fit(np.hstack([years, columns(kept)[rows]]))
    while kept:
        smaller = {name: fit(np.hstack([years, columns([k for k in kept if k != name])[rows]])) for name in kept}
        weakest = min(smaller, key=lambda name: smaller[name].aic)
        if smaller[weakest].aic > best.aic:
            break
        best = smaller[weakest]
        kept.remove(weakest)
    return _Regression(best, pd.Index(np.unique(tows["year"][rows])), kept, columns(kept))


def _presence(tows: pd.DataFrame, blocks: dict[str, np.ndarray]) -> _Regression | None:
    """None where each year's share of positive tows is already the answer."""
    present = tows["catch"] > 0
    # A year in which all tows agree has an infinite logit, and says nothing of the covariates.
    rows = (present.groupby(tows["year"]).transform("nunique") == 2).to_numpy()
    if not blocks or not rows.any():
        return None
    models, response = import_extra("statsmodels.api", "series"), present[rows].to_numpy(float)
    return _select_backwards(lambda x: models.GLM(response, x, models.families.Binomial()).fit(), tows, rows, blocks)


def _positive_catch(tows: pd.DataFrame, blocks: dict[str, np.ndarray], species: str) -> _Regression:
    rows = (tows["catch"] > 0).to_numpy()
    if rows.sum() < tows["year"][rows].nunique() + sum(block.shape[1] for block in blocks.values()) + 2:
        raise InputError(
            f"{species!r} has only {rows.sum()} positive catches in {name_times(np.unique(tows['year']))}: too few to "
            "estimate a level for each year and their spread. Leave the species out."
        )
    models = import_extra("statsmodels.regression.linear_model", "series")
    response = np.log((tows["catch"] / tows["effort"]).to_numpy(float)[rows])
    return _select_backwards(lambda x: models.OLS(response, x).fit(), tows, rows, blocks)


def _one_year(
    year: int, catch: pd.Series, presence: _Regression | None, positive: _Regression, statistic: str
) -> tuple[float, float]:
    """The mean over all tows of P(present) × exp(μ + s²/2), and the standard error of its log by the delta method."""
    caught = int((catch > 0).sum())
    if not caught:
        return 0.0, np.nan
    half_variance = positive.fit.scale / 2 * (statistic == "mean")
    expected = np.exp(positive.predict(year) + half_variance)
    if presence is not None and year in presence.years:
        chance = presence.fit.family.link.inverse(presence.predict(year))
        expected = expected * chance
        variance = presence.variance(year, expected / expected.sum() * (1 - chance))
    else:
        expected = expected * caught / len(catch)
        variance = 1 / caught - 1 / len(catch)
    variance += positive.variance(year, expected / expected.sum()) + 2 * half_variance**2 / positive.fit.df_resid
    return float(expected.mean()), float(np.sqrt(variance))
