"""Combine probability, point and quantile forecasts online.

Each function returns its command's table as a DataFrame.
"""

from typing import TYPE_CHECKING, Any

from .errors import EspError, EspWarning, UsageError

if TYPE_CHECKING:
    from .api import bound, compare, map, mix, models, plot, posterior
    from .combiner import Combiner

    __version__: str

__all__ = [
    "Combiner",
    "EspError",
    "EspWarning",
    "UsageError",
    "bound",
    "compare",
    "map",
    "mix",
    "models",
    "plot",
    "posterior",
]


def __getattr__(name: str) -> Any:
    """Loads the functions, and NumPy and Arrow with them, only when one is used."""
    if name == "__version__":
        from importlib.metadata import version

        return version("esp-cli")
    if name == "Combiner":
        from .combiner import Combiner

        return Combiner
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
