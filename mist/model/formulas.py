"""A formula's terms, in a grammar that can do nothing but arithmetic on columns.

A saved fit holds formulas, and formulaic would run their calls as Python. So it only expands the operators between
factors, and each factor is a syntax tree that is checked here and never compiled.
"""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from mist.base.errors import InputError, suggest

ELEMENTWISE = ("I", "log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
LEARNED = ("center", "scale", "poly", "bs", "cr", "cc")
"""These take their constants from the fitted data, and keep them for forecasts."""
OF_COLUMN = ("fill", "static")
_FUNCTIONS = (*ELEMENTWISE, *LEARNED, *OF_COLUMN, "C")
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr, ast.USub, ast.UAdd)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
_LONGEST = 1000
_MOST_FACTORS_CROSSED = 10


class Formula(NamedTuple):
    terms: tuple[tuple[str, ...], ...]
    """The factors that each term multiplies."""
    factors: dict[str, ast.expr]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for tree in self.factors.values() for name in _columns(tree)))


def function_of(node: ast.expr) -> str:
    """The name of the function that a node calls, or an empty string."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def _columns(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for child in node.args[:1] if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
        yield from _columns(child)


@lru_cache
def parse_formula(text: str, option: str) -> Formula:
    from formulaic.errors import FormulaicError

    try:
        return _parsed(text)
    except InputError as error:
        raise InputError(f"{option}={text!r}: {error}") from None
    except (FormulaicError, SyntaxError, ValueError, RecursionError):
        raise InputError(
            f"{option}={text!r} cannot be read as a formula, such as '~ gear + log(depth)'. Join terms with +, close "
            "every bracket, and put a name with spaces or signs between backticks, as in `bottom temp`."
        ) from None


def _parsed(text: str) -> Formula:
    import formulaic
    from formulaic.parser.algos.tokenize import tokenize

    if len(text) > _LONGEST:
        raise InputError(f"A formula may have at most {_LONGEST:,} characters.")
    # As in R, ^ is a power. To Python it is something else, which binds more loosely than +.
    plain = re.sub(rf"({_QUOTED})|\^", lambda found: found[1] or "**", text.strip().removeprefix("~"))
    trees: dict[str, ast.expr] = {}
    pieces: list[str] = []
    for token in tokenize(plain):
        kind, piece = getattr(token.kind, "name", ""), token.token
        if kind in ("NAME", "PYTHON"):
            tree = ast.Name(piece) if kind == "NAME" else _tree(piece)
            trees.setdefault(ast.unparse(tree), tree)
            piece = f"f{list(trees).index(ast.unparse(tree))}"
        else:
            _check_operator(piece, kind, pieces)
        pieces.append(piece)
    if len(trees) > _MOST_FACTORS_CROSSED and {"*", "**"} & set(pieces):
        raise InputError(f"With more than {_MOST_FACTORS_CROSSED} factors, write each interaction out as a:b.")
    expanded: Any = formulaic.Formula(" ".join(pieces))
    terms = [[factor.expr for factor in term.factors] for term in expanded]
    if ["1"] not in terms:
        raise InputError("The intercept is part of the model already, and cannot be removed. Leave out the 0 or - 1.")
    terms.remove(["1"])
    if not terms or not all(factor.startswith("f") for term in terms for factor in term):
        raise InputError("Every term must name a column, as in '~ depth'. Put arithmetic inside I(), as in I(2 * x).")
    named = tuple(tuple(list(trees)[int(factor[1:])] for factor in term) for term in terms)
    return Formula(named, {name: trees[name] for term in named for name in term})


def _check_operator(piece: str, kind: str, before: list[str]) -> None:
    if "~" in piece:
        raise InputError("The catch is always the response, so nothing may stand before the ~.")
    if "|" in piece:
        raise InputError("Random effects are not offered. Write C(vessel) for a fixed effect of each vessel.")
    if piece == "**" and before[-1:] != [")"]:
        raise InputError("Between terms, a power crosses them. For a square write I(depth**2), or poly(depth, 2).")
    if kind == "VALUE" and piece not in ("0", "1", "2", "3"):
        raise InputError(f"{piece} is not a term. Put arithmetic inside I(), and an unusual name between backticks.")


class _Names(ast.NodeTransformer):
    """Gives columns their own names: those between backticks, and those with dots."""

    def __init__(self, quoted: dict[str, str]) -> None:
        self._quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self._quoted.get(node.id, node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return (
            ast.Name(re.sub(r"^(np|numpy)\.", "", name)) if re.fullmatch(r"[\w.]+", name := ast.unparse(node)) else node
        )


def _tree(code: str) -> ast.expr:
    quoted: dict[str, str] = {}

    def stand_in(found: re.Match[str]) -> str:
        if not found[0].startswith("`"):
            return found[0]
        quoted[name := f"__quoted_{len(quoted)}"] = found[0][1:-1]
        return name

    tree = _Names(quoted).visit(ast.parse(re.sub(_QUOTED, stand_in, code).strip(), mode="eval").body)
    _check(tree)
    if not list(_columns(tree)):
        raise InputError(f"{code} names no column.")
    return tree


def _check(node: ast.expr) -> None:
    match node:
        case ast.Name() | ast.Constant(value=int() | float() | str()):
            pass
        case ast.UnaryOp(op, operand) if isinstance(op, _OPERATORS):
            _check(operand)
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if isinstance(op, _OPERATORS + _COMPARISONS):
            _check(left)
            _check(right)
        case ast.Call(ast.Name(name), [first, *_]) if name in _FUNCTIONS:
            _check(first)
            _check_settings(node)
        case ast.Call(ast.Name(name)) if name not in _FUNCTIONS:
            raise InputError(
                f"There is no function {name}.{suggest(name, _FUNCTIONS)} There are {', '.join(_FUNCTIONS)}."
            )
        case _:
            raise InputError(f"{ast.unparse(node)} is not arithmetic on columns. Work it out as a column of its own.")


def settings_of(call: ast.Call) -> tuple[list[Any], dict[str, Any]]:
    """A call's arguments after the first, which are constants."""

    def constant(node: Any) -> Any:
        is_reference = function_of(node) in ("Treatment", "contr.treatment") and function_of(call) == "C"
        if is_reference and isinstance(node, ast.Call) and len(given := [*node.args, *node.keywords]) == 1:
            node = given[0].value if isinstance(given[0], ast.keyword) else given[0]
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            raise InputError(
                f"In {ast.unparse(call)}, {ast.unparse(node)} must be a number, a list of numbers or a label in quotes."
            ) from None

    return [constant(node) for node in call.args[1:]], {str(word.arg): constant(word.value) for word in call.keywords}


def _check_settings(call: ast.Call) -> None:
    name, (settings, named) = function_of(call), settings_of(call)
    keyword = {"C": "reference", "fill": "value"}.get(name)
    if name in LEARNED:
        is_right = not any(word.startswith("_") for word in named)
    else:
        is_right = len(settings) + len(named) <= (keyword is not None) and set(named) <= {keyword}
    if not is_right:
        raise InputError(
            f"{ast.unparse(call)} has too many arguments: write {name}(column{f', {keyword}=…' * bool(keyword)})."
        )
    if name in OF_COLUMN and not isinstance(call.args[0], ast.Name):
        raise InputError(f"{name} takes a column itself, so put it innermost, as in log({name}(depth)).")
