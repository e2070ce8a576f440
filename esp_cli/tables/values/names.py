"""Matching the names in options to columns and experts."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from ...errors import UsageError, quoted, suggestion, warn


def items(given: Iterable[str], known: Collection[str] = ()) -> list[str]:
    """Splits lists at commas, unless the whole is a known name or the comma is inside double quotes."""
    found = []
    for listed in given:
        for item in [listed] if listed in known else re.findall(r'\s*"[^"]*"\s*(?=,|$)|[^,]+', listed):
            found.append(item if item in known else re.sub(r'^"(.*)"$', r"\1", item.strip()))
    return list(dict.fromkeys(found))


def columns(option: str, given: Iterable[str], known: Collection[str]) -> list[str]:
    """A name that is no column's may be one column's in another case."""
    found = []
    for name in items(given, known):
        alike = [name] if name in known else [column for column in known if column.casefold() == name.casefold()]
        if len(alike) != 1:
            raise UsageError(f"{option}: there is no column {quoted(name)}. {suggestion(name, known)}")
        found += alike
    return found


def warn_of_lookalikes(what: str, names: Iterable[str]) -> None:
    """Names that differ by a slip of the hand would quietly split one expert or series in two."""
    first: dict[str, str] = {}
    for name in names:
        folded = name if name.isascii() else unicodedata.normalize("NFKC", name)
        # pandas writes 1.0 for 1 after one gap.
        folded = folded.casefold().replace(".0, ", ", ").removesuffix(".0").strip(" .")
        if (other := first.setdefault(folded, name)) != name and len(name + other) > 2:
            warn(f"{other!a} and {name!a} are read as two {what}. If they are one, spell them alike.")
            return


def matching(item: str, known: Collection[str]) -> list[str]:
    """The exact name if there is one, and otherwise those that fit it as a pattern with * and ?."""
    if item in known:
        return [item]
    import fnmatch

    fits = re.compile(fnmatch.translate(item.replace("[", "[[]"))).match
    return list(filter(fits, known)) or [name for name in known if name.casefold() == item.casefold()]


def select(candidates: Collection[str], wanted: Iterable[str], exact_only: Collection[str] = ()) -> list[str]:
    """What --experts picks, in its order. A label can be picked by its name, but not by a pattern."""
    known = {*candidates, *exact_only}
    chosen = []
    for item in items(wanted, known):
        found = [item] if item in known else matching(item, candidates)
        if not found:
            raise UsageError(f"--experts: {quoted(item)} matches no expert. {suggestion(item, candidates)}")
        chosen += found
    return list(dict.fromkeys(chosen))


def excluded(known: Collection[str], unwanted: Iterable[str]) -> set[str]:
    return {name for item in items(unwanted, known) for name in matching(item, known)}
