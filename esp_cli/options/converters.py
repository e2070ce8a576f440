"""Functions that check a value from the command line or from Python, and give it the type that its option holds.

A converter takes the option's name, for its error messages, and the value as it was given.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import UsageError, quoted, suggestion, warn

if TYPE_CHECKING:
    from decimal import Decimal

Names = tuple[str, ...]
Weights = tuple[tuple[str, float], ...]  # pairs of an expert's name and its weight

_JUST_ABOVE_ZERO = math.ulp(0)
_JUST_BELOW_ONE = 1 - 1e-16
_LONGEST_DELAY = 10**18  # No log is this long, and the number fits in 64 bits.
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_WORDS_FOR_TRUE = ("true", "t", "yes", "y", "on", "1", "1.0")
_WORDS_FOR_FALSE = ("false", "f", "no", "n", "off", "0", "0.0", "none", "null", "")
_SURROGATE = r"[\ud800-\udfff]"  # Python keeps each bad byte of an argument as one of these.
_NAME_AND_WEIGHT = r"\s*(.+?)\s*=([^,=]*)(?:,|$)"


def flag(name: str) -> str:
    """An option's name as the command line spells it: `known_at` is --known-at, and `as_` is --as."""
    return "--" + name.rstrip("_").replace("_", "-")


def as_given(name: str, value: Any) -> Any:
    """Leaves a value alone, for an option that is checked where it is used."""
    return value


def one_of(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    """The value, if it is among those allowed. Otherwise the error suggests the nearest."""
    if value not in allowed:
        raise UsageError(f"{flag(name)} cannot be {quoted(value)}. {suggestion(str(value), allowed)}")
    return str(value)


def as_switch(name: str, value: Any) -> bool:
    """True or False. A word, such as "false" from a file of settings, means what it says."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    word = text.strip().lower()
    if word in _WORDS_FOR_TRUE or word in _WORDS_FOR_FALSE:
        return word in _WORDS_FOR_TRUE
    # Only Python can give a switch a value, so these messages name the keyword.
    try:
        is_on = bool(value)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be True or False, not {quoted(value)}.") from None
    if is_on:
        warn(f"{name} is only on or off, so {quoted(value)} counts as True. Give {name}=True or {name}=False.")
    return is_on


def with_bad_bytes_decoded(name: str, value: Any) -> Any:
    """Reads the bytes that are not UTF-8 as a log's would be read, in a text or in tuples of them, and warns."""
    if isinstance(value, tuple):
        return tuple(with_bad_bytes_decoded(name, item) for item in value)
    if not isinstance(value, str) or value.isascii():
        return value
    text = re.sub(_SURROGATE, _as_windows_1252, value)
    if text != value:
        warn(
            f"{flag(name)} is not UTF-8, so it is read as Windows-1252: {quoted(text)}. "
            "Set the terminal to UTF-8, or save the script as UTF-8. The log may keep its own encoding."
        )
    return text


def _as_windows_1252(surrogate: re.Match[str]) -> str:
    byte = ord(surrogate[0]) & 0xFF
    return bytes([byte]).decode("cp1252", errors="replace")


def as_names(name: str, value: Any) -> Names:
    """One value or several, as a tuple of texts. Commas are not split here, because a name may hold one."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(str(item) for item in value)
    return (str(value),)


def as_column_list(name: str, value: Any) -> str:
    """One column's name, or several with commas between them. Among several, a name with a comma is quoted."""
    columns = as_names(name, value)
    if len(columns) == 1:
        return columns[0]
    return ",".join(f'"{column}"' if "," in column else column for column in columns)


def as_whole(name: str, value: Any, low: int) -> int:
    """A whole number of at least `low`."""
    expected = f"a whole number of at least {low}"
    number = _as_number(name, value, expected, low)
    if not number.is_integer():
        raise _wrong_value(name, value, expected)
    return int(number)


def as_seed(name: str, value: Any) -> int:
    """A whole number of any size. Going through a float would make neighbouring large seeds equal."""
    text = str(value)
    return int(text) if text.isascii() and text.isdigit() else as_whole(name, value, 0)


def as_count(name: str, value: Any) -> int:
    return as_whole(name, value, 1)


def as_delay(name: str, value: Any) -> int:
    return min(as_whole(name, value, 0), _LONGEST_DELAY)


def as_probability(name: str, value: Any) -> float:
    return _as_number(name, value, "a probability", 0, 1)


def as_learning_rate(name: str, value: Any) -> float | str:
    if value == "auto":
        return "auto"
    return _as_number(name, value, "auto or a number above 0", _JUST_ABOVE_ZERO)


def as_column_or_number(name: str, value: Any) -> str | float:
    """Text stays text even if it looks like a number, because a column may have that name."""
    if isinstance(value, str):
        return value
    return _as_number(name, value, "a number", -math.inf)


def as_delimiter(name: str, value: Any) -> str:
    return _NAMED_DELIMITERS.get(value, str(value))


def as_decimal_mark(name: str, value: Any) -> str:
    return one_of(name, value, (".", ","))


def as_level(number: "Decimal") -> str:
    """A quantile's level in its shortest decimal form."""
    return format(number.normalize(), "f")


def as_levels(name: str, value: Any) -> Names:
    """Quantiles' levels in the order given, each once and in its shortest decimal form."""
    from decimal import Decimal

    levels = []
    for text in ",".join(as_names(name, value)).split(","):
        if text:
            levels.append(_as_number(name, text, "numbers between 0 and 1", _JUST_ABOVE_ZERO, _JUST_BELOW_ONE))
    return tuple(as_level(Decimal(f"{level:.15g}")) for level in dict.fromkeys(levels))


def as_weights(name: str, value: Any) -> Weights:
    """Experts' weights, from a mapping or from text such as A=5,B=3."""
    if isinstance(value, Mapping):
        pairs = [(str(expert), weight) for expert, weight in value.items()]
    else:
        pairs = _split_weights(",".join(as_names(name, value)))
    if len(dict(pairs)) < len(pairs):
        raise UsageError("--prior-weights names an expert twice. Give each one weight.")
    weights = []
    for expert, weight in pairs:
        number = _as_number(name, weight, f"at least 0 for {quoted(expert)}", 0)
        weights.append((expert, number))
    return tuple(weights)


def _split_weights(text: str) -> list[tuple[str, Any]]:
    """The names and the unchecked weights in text such as A=5,B=3. A name may stand in double quotes."""
    leftover = re.sub(_NAME_AND_WEIGHT, "", text)
    if leftover:
        raise UsageError(f"--prior-weights is written A=5,B=3, not {quoted(text)}.")
    pairs = []
    for expert, weight in re.findall(_NAME_AND_WEIGHT, text):
        if re.fullmatch('".*"', expert):
            expert = expert[1:-1]
        pairs.append((expert, weight))
    return pairs


def _as_number(name: str, value: Any, expected: str, low: float, high: float = math.inf) -> float:
    """A finite number from `low` to `high`. `expected` describes that range in the error."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high):
        raise _wrong_value(name, value, expected)
    return number


def _wrong_value(name: str, value: Any, expected: str) -> UsageError:
    return UsageError(f"{flag(name)} must be {expected}, not {quoted(value)}.")
