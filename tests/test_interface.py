"""What users may rely on is listed in interface.txt, which `python -m tests.test_interface` rewrites.

A line may gain an optional argument. No line may go, and no argument may be renamed, moved or given another default.
"""

import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import mist
from mist.cli.commands import app

RECORD = Path(__file__).with_name("interface.txt")


def signature(function):
    found = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for name, each in found.parameters.items() if name != "self"]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


@cache
def all_modules():
    names = [found.name for found in pkgutil.walk_packages(mist.__path__, "mist.")]
    return [importlib.import_module(name) for name in names if not name.endswith("__main__")]


def own_classes(annotation):
    """mist's classes that an annotation names, whether it is a type or text."""
    names = set(re.findall(r"\w+", str(annotation)))
    found = (getattr(module, name) for module in all_modules() for name in names if name in vars(module))
    return {each for each in found if inspect.isclass(each) and each.__module__.startswith("mist.")}


def python_lines():
    """The exported names, and the members of every class that they lead to."""
    lines, waiting, seen = [], set(), set()
    for module in (mist, mist.series):
        for name in module.__all__:
            if inspect.isfunction(thing := getattr(module, name)):
                lines.append(f"{module.__name__}.{name}{signature(thing)}")
                waiting |= own_classes(thing.__annotations__.get("return"))
            elif inspect.isclass(thing):
                is_made_by_users = not issubclass(thing, Exception | mist.Fit | mist.RankSelection | mist.Survey)
                lines.append(f"{module.__name__}.{name}{signature(thing) if is_made_by_users else ''}")
                waiting.add(thing)
    while waiting:
        seen.add(kind := waiting.pop())
        fields = {name: note for base in kind.__mro__ for name, note in inspect.get_annotations(base).items()}
        inherited = {name for base in kind.__mro__ if not base.__module__.startswith("mist.") for name in vars(base)}
        for name in {*dir(kind), *fields} - (inherited - set(fields)):
            if not name.startswith("_"):
                member = inspect.getattr_static(kind, name, None)
                lines.append(f"{kind.__name__}.{name}{signature(member) if inspect.isfunction(member) else ''}")
                function = getattr(member, "fget", None) or getattr(member, "func", member)
                returned = function.__annotations__.get("return") if inspect.isfunction(function) else fields.get(name)
                waiting |= own_classes(returned) - seen
    return sorted(set(lines))


def command_lines():
    return [
        f"mist {command} {' '.join(name for argument in arguments if argument.show for name in argument.names)}"
        for command in sorted(app)
        if not command.startswith("-")
        for arguments in [app[command].assemble_argument_collection(default_parameter=app.default_parameter)]
    ]


def test_the_interface_is_as_recorded():
    assert python_lines() + command_lines() == RECORD.read_text(encoding="utf-8").splitlines()


def test_import_and_help_load_no_heavy_library_and_set_nothing():
    program = """
import contextlib, os, sys, warnings
before = dict(os.environ), list(warnings.filters)
import mist
assert before == (dict(os.environ), list(warnings.filters))
from mist.cli import main
sys.argv = ["mist", "select", "--help"]
with contextlib.suppress(SystemExit):
    main()
assert not {"jax", "pandas", "scipy", "matplotlib"} & set(sys.modules)
"""
    assert (
        "--species" in subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.decode()
    )


if __name__ == "__main__":
    RECORD.write_text("\n".join([*python_lines(), *command_lines(), ""]), encoding="utf-8")
