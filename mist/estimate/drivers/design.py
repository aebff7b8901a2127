"""The values of a formula's terms, coded the same way for a fit and for its forecasts."""

import ast
import operator
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.model.formulas import LEARNED, OF_COLUMN, Formula, function_of, settings_of
from mist.survey.years import year_ranges
from mist.tables import listed
from mist.tables.cells import name_key, tidy

MOST_TERMS = 200
_LARGEST_BASIS = 30
_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class Request(NamedTuple):
    """A column, as a formula asks for it."""

    name: str
    as_labels: bool
    """Whether even numbers are labels, and so are never averaged."""
    treatment: str = ""
    """Empty, "static" or "fill"."""
    value: Any = None
    """What fills a gap, if the formula says."""


Lookup = Callable[[Request], np.ndarray]
"""A value for every row: floats, or labels as objects."""


@dataclass
class Coding:
    """What a formula took from the fitted data, under the text of each expression."""

    levels: dict[str, list[str]] = field(default_factory=dict)
    constants: dict[str, dict[str, Any]] = field(default_factory=dict)


class Design(NamedTuple):
    matrix: np.ndarray
    """(row, term)"""
    terms: tuple[str, ...]
    coding: Coding
    origin: str
    """Where every term is 0, in words."""


def _natural_order(label: str) -> tuple[float, str]:
    try:
        return float(label), ""
    except ValueError:
        return np.inf, name_key(label)


@dataclass
class _Evaluator:
    lookup: Lookup
    year: np.ndarray
    coding: Coding
    is_learning: bool

    def factor(self, node: ast.expr) -> Any:
        """Numbers, labels, or a basis of several columns."""
        if function_of(node) in LEARNED and isinstance(node, ast.Call):
            return self._transformed(node)
        if function_of(node) == "C" and isinstance(node, ast.Call):
            return self._categories(node)
        return self._column(node, False) if _is_column(node) else self._numbers(node)

    def _column(self, node: ast.expr, as_labels: bool) -> Any:
        inner = node.args[0] if isinstance(node, ast.Call) else node
        request = Request(ast.unparse(inner), as_labels, function_of(node), _setting(node))
        key = f"C({ast.unparse(node)})" if as_labels else ast.unparse(node)
        values = self.lookup(request._replace(as_labels=as_labels or key in self.coding.levels))
        if values.dtype == object and not self.is_learning and key not in self.coding.levels:
            raise InputError(f"{request.name!r} held numbers in the fit, but now holds {listed(pd.unique(values), 3)}.")
        return self._coded(key, request.name, values) if values.dtype == object else values

    def _coded(self, key: str, name: str, labels: np.ndarray) -> pd.Categorical:
        codes, seen = pd.factorize(labels)
        if self.is_learning:
            spellings = {name_key(label): label for label in sorted(seen, reverse=True)}
            self.coding.levels[key] = sorted(spellings.values(), key=_natural_order)
        levels = self.coding.levels[key]
        places = np.array([_place(label, levels, name) for label in seen])
        return pd.Categorical.from_codes(places[codes], levels)

    def _labels(self, node: ast.expr) -> pd.Categorical:
        if _is_column(node):
            return self._column(node, True)
        labels = np.array([tidy(value) for value in self._numbers(node)], object)
        return self._coded(f"C({ast.unparse(node)})", ast.unparse(node), labels)

    def _categories(self, call: ast.Call) -> pd.Categorical:
        labels, reference = self._labels(call.args[0]), _setting(call)
        levels = list(labels.categories)
        if reference is not None:
            levels.insert(0, levels.pop(_place(reference, levels, ast.unparse(call.args[0]))))
        return labels.reorder_categories(levels)

    def _transformed(self, call: ast.Call) -> Any:
        from formulaic.transforms import TRANSFORMS

        name, text, (settings, named) = function_of(call), ast.unparse(call), settings_of(call)
        sizes = [size for size in (*settings[:1], *settings[2:3], named.get("df"), named.get("degree")) if size]
        if name not in ("center", "scale") and any(np.ndim(size) or not 0 < size <= _LARGEST_BASIS for size in sizes):
            raise InputError(f"In {text}, the degree and df must be from 1 to {_LARGEST_BASIS}.")
        if name in ("cr", "cc"):
            named.setdefault("constraints", "center")  # Else their columns add up to the intercept.
        if name in ("center", "scale"):
            settings = [value if isinstance(value, bool) else np.float64(value) for value in settings]
        values, constants = self._numbers(call.args[0]), self.coding.constants.setdefault(text, {})
        if self.is_learning and np.ptp(values) == 0:
            raise InputError(
                f"{ast.unparse(call.args[0])} is constant, so {text} has no effect to estimate. Remove it."
            )
        try:
            return TRANSFORMS[name](values, *settings, **named, _state=constants)
        except (ValueError, TypeError, LookupError, np.linalg.LinAlgError) as error:
            raise InputError(f"{text} cannot be worked out: {error}") from None

    def _numbers(self, node: ast.expr) -> np.ndarray:
        values: Any
        match node:
            case ast.Constant(value):
                values = value if isinstance(value, str) else np.full(len(self.year), value, float)
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [ast.Constant(label)]) if _is_column(left):
                labels = self._labels(left)
                values = _OPERATIONS[type(op)](labels.codes, _place(label, list(labels.categories), ast.unparse(left)))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                values = _OPERATIONS[type(op)](self._numbers(left), self._numbers(right))
            case ast.UnaryOp(op, operand):
                values = _OPERATIONS[type(op)](self._numbers(operand))
            case ast.Call(ast.Name(name), [argument]) if name not in (*LEARNED, *OF_COLUMN, "C"):
                values = self._numbers(argument) if name == "I" else getattr(np, name)(self._numbers(argument))
            case _:
                values = self.factor(node)
        if not isinstance(values, np.ndarray) or values.shape != self.year.shape:
            raise InputError(f"{ast.unparse(node)} is not one column of numbers, so it can only be a term of its own.")
        _check_finite(ast.unparse(node), values, self.year)
        return np.asarray(values, float)


def _is_column(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) or function_of(node) in OF_COLUMN


def _setting(node: ast.expr) -> Any:
    """The one constant that a call may have."""
    settings, named = settings_of(node) if isinstance(node, ast.Call) else ([], {})
    return next(iter([*settings, *named.values()]), None)


def _place(label: Any, levels: list[str], name: str) -> int:
    keys = [name_key(level) for level in levels]
    if name_key(label) not in keys:
        raise InputError(
            f"{name!r} has no level {tidy(label)!r} in the fitted data."
            f"{suggest(tidy(label), levels)} Its levels are {listed(levels)}."
        )
    return keys.index(name_key(label))


def _check_finite(name: str, values: np.ndarray, year: np.ndarray) -> None:
    if (wrong := ~np.isfinite(values)).any():
        raise InputError(
            f"{name} is infinite or undefined in {year_ranges(year[wrong])}. Look for a logarithm or root of a number "
            "that is not positive, or a division by 0."
        )


def design_of(formula: Formula, lookup: Lookup, year: np.ndarray, coding: Coding | None = None) -> Design:
    """The terms in rows of the given years. With a fit's `coding`, they mean what they meant in that fit."""
    import formulaic
    from formulaic.parser.types import Factor, Term

    evaluator = _Evaluator(lookup, year, deepcopy(coding) or Coding(), coding is None)
    with np.errstate(all="ignore"):
        values = {name: evaluator.factor(tree) for name, tree in formula.factors.items()}
    levels = {name: value.categories for name, value in values.items() if isinstance(value, pd.Categorical)}
    for name, labels in levels.items():
        if len(labels) == 1:
            raise InputError(f"{name} is always {labels[0]!r}, so it has no effect to estimate. Remove it.")
    widths = {name: len(levels.get(name, value if isinstance(value, dict) else [0])) for name, value in values.items()}
    widths |= {name: value.shape[1] for name, value in values.items() if getattr(value, "ndim", 1) == 2}
    if (width := sum(prod(widths[name] for name in term) for term in formula.terms)) > MOST_TERMS:
        raise InputError(
            f"It has about {width:,} effects for each species, and mist takes at most {MOST_TERMS}. "
            f"The factor with most is {max(widths, key=widths.__getitem__)}."
        )
    # Each factor is only looked up, so formulaic runs no code: it codes the levels and multiplies out the terms.
    terms = [Term([Factor(name, eval_method="lookup") for name in term]) for term in formula.terms]
    whole: Any = formulaic.Formula([Term([Factor("1", eval_method="literal")]), *terms])
    context = {name: pd.Series(value) if name in levels else value for name, value in values.items()}
    table = whole.get_model_matrix(pd.DataFrame(index=range(len(year))), context=context, na_action="ignore")
    matrix, names = table.to_numpy(float)[:, 1:], tuple(table.columns[1:])
    for name, column in zip(names, matrix.T, strict=True):
        _check_finite(name, column, year)
    origin = [
        f"{ast.unparse(getattr(tree, 'args', [tree])[0])} is {levels[name][0]!r}" if name in levels else f"{name} is 0"
        for name, tree in formula.factors.items()
    ]
    return Design(matrix, names, evaluator.coding, " and ".join(origin))
