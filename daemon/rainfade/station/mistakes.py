"""Collects a station file's mistakes, and words them for the person who wrote it."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade_drivers.textfile import did_you_mean, nearest_word

Model = TypeVar("Model", bound=BaseModel)

_SECRETS = ("password", "token", "community", "auth_password", "privacy_password")
_MOST_CHOICES = 40
_TYPES = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text in quotes",
    "list": "a list in [brackets]",
    "tuple": "a list in [brackets]",
    "dict": "a table",
    "model": "a table",
}


class StationFileError(RainfadeError):
    """A station file has mistakes. `mistakes` holds each as `key: what to do`."""

    def __init__(self, path: Path, mistakes: Sequence[str]) -> None:
        self.mistakes = list(mistakes)
        count = counted(len(mistakes), "mistake")
        super().__init__("\n  ".join([f"{path} has {count}:", *mistakes]))


class Mistakes:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.found: list[str] = []
        self._misspelt: set[str] = set()  # the keys that unknown ones seem to stand for

    def add(self, key: str, message: str) -> None:
        if key in self._misspelt and message.startswith("required"):
            return  # the key is there, and its spelling is already listed as a mistake
        line = f"{key}: {message}" + ("" if message.endswith((".", "?")) else ".")
        if line not in self.found:
            self.found.append(line)

    def validate(
        self, model: type[Model], table: object, key: str, extra_keys: Sequence[str] = ()
    ) -> Model | None:
        """Return a table's settings, or None after noting each mistake in it."""
        try:
            return model.model_validate(table, context={"folder": self.folder})
        except ValidationError as invalid:
            for error in invalid.errors():
                if error["type"] == "extra_forbidden":
                    *place, name = error["loc"]
                    if meant := nearest_word(str(name), map(str, _fields(model, place))):
                        self._misspelt.add(_join(key, [*place, meant]))
            for error in invalid.errors():
                self.add(_join(key, error["loc"]), _explain(error, model, extra_keys))
            return None


def choices(word: object, valid: Iterable[str]) -> str:
    """Name the nearest valid word, or else all of them."""
    valid = list(valid)
    if guess := did_you_mean(str(word), valid):
        return guess
    if not valid:
        return "The file defines none."
    more = ", ..." if len(valid) > _MOST_CHOICES else "."
    return f"Choose from: {', '.join(valid[:_MOST_CHOICES])}{more}"


def _join(key: str, location: Sequence[int | str]) -> str:
    return key + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location)


def _explain(error: ErrorDetails, model: type[BaseModel], extra_keys: Sequence[str]) -> str:
    kind, location, given = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        keys = [*map(str, _fields(model, location[:-1])), *extra_keys]
        if (name := location[-1]) in _SECRETS and f"{name}_env" in keys:
            return f"a secret does not belong in this file. Use `{name}_env` or `{name}_file`"
        return f"unknown key. {choices(name, keys)}"
    if kind == "missing":
        words = [f'"{word}"' for word in get_args(_fields(model, location[:-1]).get(location[-1]))]
        return "required. Add it" + (f" as one of {', '.join(words)}" if words else "")
    if kind == "value_error":
        return str(error.get("ctx", {}).get("error", error["msg"]))
    secret = any(word in str(part) for word in _SECRETS for part in location)
    shown = "" if secret or isinstance(given, dict) else f", not {repr(given)[:60]}"
    wanted = _TYPES.get(kind.partition("_")[0])
    if wanted and kind.endswith(("_type", "_parsing", "_from_float", "_number")):
        return f"must be {wanted}{shown}"
    return error["msg"].replace("Input should be", "must be") + shown


def _fields(model: type[BaseModel], location: Sequence[int | str]) -> dict[int | str, Any]:
    """Return the keys, with their types, of the table at a place within a model."""
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
