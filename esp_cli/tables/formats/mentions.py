"""The names that the options mention, before it is known which of them are columns."""

import re
from collections.abc import Collection

from ...options import Reading
from ..values.names import items


def has_authors(options: Reading) -> bool:
    """Whether the experts are named after their files or folders, so that each file holds one expert's forecasts."""
    return any(name.casefold() in ("@folder", "@file") for name in items(options.names_from))


def mentioned(options: Reading, known: Collection[str]) -> set[str]:
    """The names to which the options give a role other than expert.

    Both sides of a comparison count, but no filter's value. A name in `known` is not split at its commas.
    """
    name_lists = [
        *options.names_from,
        *options.by,
        *options.keep,
        *options.ranked_per,
        *options.time,
        *options.known_at,
        options.values_from or "",
    ]
    single_names = [options.values_from or ""]
    for comparison in [*items(options.on), options.outcome or ""]:
        single_names.append(comparison)  # It may be the whole name of a column.
        single_names += re.split("[=<>]", comparison)
    for condition in options.where:
        single_names.append(re.split("[!=<>]", condition)[0])
        if other_column := re.fullmatch(r"[^=<>]*[<>]=?\s*([^-+.\d=\s].*)", condition):
            single_names.append(other_column[1])

    names = set(items(name_lists, known))
    names.update(name.strip(' "') for name in single_names)
    return names - {""}
