"""Lists all that users may rely on, one name a line.

`python -m tests.contract.surface` adds the new names to `released.txt`. It never removes one.
"""

import enum
import importlib
import inspect
import pkgutil
from pathlib import Path
from typing import get_args, get_type_hints

import click
from pydantic import BaseModel

import rainfade
import rainfade.propagation
from rainfade.cli import main
from rainfade.export.records import Records
from rainfade.series.flags import Flag
from rainfade.series.quantities import QUANTITIES
from rainfade.station import Station
from rainfade.station.mistakes import Mistakes
from rainfade.station.sinks import read_sinks
from rainfade.web.api import ENDPOINTS
from rainfade_drivers import catalogue
from rainfade_drivers.buses import BUS_KINDS
from rainfade_drivers.registry import driver_names, find_driver

RELEASED = Path(__file__).with_name("released.txt")

_SIMULATOR_MODULES = ("", ".instruments", ".weather")
_PUBLIC_DUNDERS = {"__init__", "__getitem__", "__iter__", "__enter__", "__exit__"}


def surface():
    return {*_commands(), *_station_keys(), *_series(), *_routes(), *_python_names()}


def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


def is_kept(line, names):
    """Tell whether a released name is still there. A signature may gain optional arguments."""
    return line in names or any(line in _shorter_signatures(name) for name in names if "(" in line)


def _shorter_signatures(line):
    """For `f(a, b=1, *, c=2)`, give also `f(a, *, c=2)`, `f(a, b=1)` and `f(a)`."""
    name, _, arguments = line.removesuffix(")").partition("(")
    positional, _, keywords = (part.split() for part in arguments.replace(",", "").partition("* "))

    def shorter(words):
        required = max((at + 1 for at, word in enumerate(words) if "=" not in word), default=0)
        return [words[:count] for count in range(required, len(words) + 1)]

    return {
        f"{name}({', '.join(first + ['*'] * bool(second) + second)})"
        for first in shorter(positional)
        for second in shorter(keywords)
    }


def _commands():
    yield from _sink_ids()
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"command {name}"
        for option in main.get_command(context, name).params:
            if isinstance(option, click.Option):
                yield from (
                    f"command {name} {flag}" for flag in option.opts + option.secondary_opts
                )
                for choice in getattr(option.type, "choices", ()):
                    yield f"command {name} {option.opts[0]}={choice}"


def _sink_ids():
    """`--sink` takes the id of a sink. These are the ids of tables that give none."""
    for kind, keys in (
        ("influxdb", {"url": "http://a", "bucket": "b"}),
        ("mqtt", {"address": "a"}),
    ):
        model = get_args(get_type_hints(Station)[kind])[1]
        for id_ in read_sinks(model, kind, {kind: keys}, set(), Mistakes(Path())):
            yield f"command republish --sink={id_}"


def _station_keys():
    tables = get_type_hints(Station)
    tables["station"] = tables.pop("site")
    del tables["buses"]
    tables |= {f"buses.{kind}": model for kind, model in BUS_KINDS.items()}
    for name in driver_names():
        driver = find_driver(name, Path())
        tables[f"devices.{name}"] = driver.settings_model
        if sample := catalogue.sample(driver, name):
            yield from (f"channel {name}.{channel}" for channel in sample.channels)
    for table, model in tables.items():
        yield from (f"key {table}.{key}" for key in _keys(model))


def _keys(annotation):
    """Give a model's keys, and those of the tables inside it."""
    for inner in get_args(annotation):
        yield from _keys(inner)
    if (
        not get_args(annotation)
        and inspect.isclass(annotation)
        and issubclass(annotation, BaseModel)
    ):
        for name, field in annotation.model_fields.items():
            yield (key := field.alias or name)
            yield from (f"{key}.{inner}" for inner in _keys(field.annotation))


def _series():
    for kind, quantities in QUANTITIES.items():
        yield from (f"series {kind}.{q.name} {q.unit}".strip() for q in quantities)
    yield from (f"flag {flag.name.lower()} {flag.value}" for flag in Flag)


def _routes():
    for endpoint in ENDPOINTS:
        yield f"route {endpoint.path}"
        yield from (f"route {endpoint.path}?{name}" for name in endpoint.parameters)


def _python_names():
    """Give the names that docs/python.md calls public."""
    formulas = pkgutil.iter_modules(rainfade.propagation.__path__, "rainfade.propagation.")
    for name in ("rainfade_drivers.contract", *(module.name for module in formulas)):
        for key, member in vars(importlib.import_module(name)).items():
            if getattr(member, "__module__", None) == name and not key.startswith("_"):
                yield from _described(f"{name}.{key}", member)
    for name in ("rainfade", *(f"rainfade_simulators{part}" for part in _SIMULATOR_MODULES)):
        module = importlib.import_module(name)
        for key in module.__all__:
            yield from _described(f"{name}.{key}", getattr(module, key))
    yield from (
        line for line in _described("rainfade.open.result", Records) if "__init" not in line
    )


def _described(name, member):
    if inspect.isfunction(inspect.unwrap(member)):
        yield f"python {name}({_arguments(member)})"
        return
    yield f"python {name}"
    if isinstance(member, enum.EnumType):
        yield from (f"python {name}.{each.name} {each.value}" for each in member)
    elif inspect.isclass(member):
        if hasattr(member, "_fields"):  # a named tuple is unpacked, so it can gain no field
            yield f"python {name} has {' '.join(member._fields)}"
        ours = [base for base in member.__mro__ if base.__module__.startswith("rainfade")]
        for key in {key for base in ours for key in vars(base)}:
            if (not key.startswith(("_", "model_")) or key in _PUBLIC_DUNDERS) and hasattr(
                member, key
            ):
                inner = getattr(member, key)
                if inspect.isroutine(inner) and hasattr(inner, "__code__"):
                    yield f"python {name}.{key}({_arguments(inner)})"
                else:
                    yield f"python {name}.{key}"


def _arguments(function):
    """Write `a, b=, *, c=`: the names, and which have a default."""
    words = []
    for argument in inspect.signature(function).parameters.values():
        if argument.kind == argument.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        optional = argument.default is not argument.empty
        prefix = {argument.VAR_POSITIONAL: "...", argument.VAR_KEYWORD: "..."}.get(
            argument.kind, ""
        )
        words.append(prefix + argument.name + "=" * optional)
    return ", ".join(words)


if __name__ == "__main__":
    RELEASED.write_text("\n".join(sorted(released() | surface())) + "\n", encoding="utf-8")
