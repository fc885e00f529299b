"""The libraries of the `research` extra, which a station can run without."""

import importlib
from typing import Any

from rainfade.errors import RainfadeError


def require(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RainfadeError(
            f"{purpose} needs {error.name or module}. In your clone: pip install '.[research]'"
        ) from None
