"""Finds models by name: `fixed-share` is the class FixedShare in models/fixed_share.py."""

import importlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .prior import Prior


@cache
def model_names() -> tuple[str, ...]:
    modules = (Path(__file__).parent / "models").iterdir()
    return tuple(sorted(m.stem.replace("_", "-") for m in modules if m.suffix == ".py" and m.stem[0] != "_"))


def model_class(name: str) -> "type[Prior]":
    module = importlib.import_module(f"{__package__}.models.{name.replace('-', '_')}")
    found: type[Prior] = getattr(module, name.title().replace("-", ""))
    return found


def model_name(kind: type) -> str:
    return kind.__module__.rpartition(".")[2].replace("_", "-")
