"""Finds models by name: `fixed-share` is the class FixedShare in models/fixed_share.py."""

import importlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The shell's completion lists the names, and must not wait for NumPy.
    from .prior import Prior


@cache
def model_names() -> tuple[str, ...]:
    """Returns the names of the built-in models in alphabetical order, without importing any of them."""
    paths = (Path(__file__).parent / "models").iterdir()
    modules = [path.stem for path in paths if path.suffix == ".py" and not path.stem.startswith("_")]
    return tuple(sorted(module.replace("_", "-") for module in modules))


def model_class(name: str) -> "type[Prior]":
    """Imports and returns the class of the built-in model with this name."""
    module_name = name.replace("-", "_")
    class_name = name.title().replace("-", "")
    module = importlib.import_module(f"{__package__}.models.{module_name}")
    prior_class: type[Prior] = getattr(module, class_name)
    return prior_class


def model_name(prior_class: type) -> str:
    """Returns the name that a spec uses for a built-in model's class."""
    module_name = prior_class.__module__.rpartition(".")[2]
    return module_name.replace("_", "-")
