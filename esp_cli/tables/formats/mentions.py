"""The names that the options mention, before it is known which of them are columns."""

import re
from collections.abc import Collection

from ...options import Reading
from ..values.names import items


def has_authors(options: Reading) -> bool:
    """Whether the experts are named after their files or folders, and so each wrote its own."""
    return any(name.casefold() in ("@folder", "@file") for name in items(options.names_from))


def mentioned(options: Reading, known: Collection[str]) -> set[str]:
    """Those that are given a role other than expert. Both sides of a comparison count, but no filter's value."""
    lists = [*options.names_from, *options.by, *options.keep, *options.time, *options.known_at]
    pairs = [*items(options.on), options.outcome or ""]
    sides = [side for pair in pairs for side in (pair, *re.split("[=<>]", pair))]
    filtered = [re.split("[!=<>]", condition)[0] for condition in options.where]
    return {*items(lists, known), *(name.strip(' "') for name in (*sides, *filtered, options.values_from or ""))} - {""}
