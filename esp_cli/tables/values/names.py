"""Matching the names in options to columns and experts."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from ...errors import UsageError, quoted, suggestion, warn

_LIST_ITEM = r'\s*"[^"]*"\s*(?=,|$)|[^,]+'  # something in double quotes, or else all up to the next comma


def items(given: Iterable[str], known: Collection[str] = ()) -> list[str]:
    """Splits an option's values at commas, and returns each item once.

    A value that is a known name is not split, and neither is anything inside double quotes.
    """
    names = []
    for value in given:
        pieces = [value] if value in known else re.findall(_LIST_ITEM, value)
        for piece in pieces:
            names.append(piece if piece in known else _unquoted(piece))
    return list(dict.fromkeys(names))


def _unquoted(item: str) -> str:
    return re.sub(r'^"(.*)"$', r"\1", item.strip())


def same_name(name: str, known: Collection[str]) -> list[str]:
    """Returns the name itself if it is known, and otherwise the known names that differ from it only in case."""
    if name in known:
        return [name]
    return [other for other in known if other.casefold() == name.casefold()]


def columns(option: str, given: Iterable[str], known: Collection[str]) -> list[str]:
    """Returns the columns that an option names. A name may be in another case, if it then fits only one column."""
    named_columns = []
    for name in items(given, known):
        candidates = same_name(name, known)
        if len(candidates) != 1:
            raise UsageError(f"{option}: there is no column {quoted(name)}. {suggestion(name, known)}")
        named_columns.append(candidates[0])
    return named_columns


def matching(item: str, known: Collection[str]) -> list[str]:
    """Returns the known names that an item stands for: exactly, or as a pattern with * and ?, or in another case."""
    if item in known:
        return [item]
    import fnmatch

    pattern = re.compile(fnmatch.translate(item.replace("[", "[[]")))  # A bracket stands for itself.
    return list(filter(pattern.match, known)) or same_name(item, known)


def select(candidates: Collection[str], wanted: Iterable[str], exact_only: Collection[str] = ()) -> list[str]:
    """Returns what --experts picks, in its order. Those in `exact_only` can be picked by name, but not by a pattern."""
    known = {*candidates, *exact_only}
    chosen = []
    for item in items(wanted, known):
        matched = [item] if item in known else matching(item, candidates)
        if not matched:
            raise UsageError(f"--experts: {quoted(item)} matches no expert. {suggestion(item, candidates)}")
        chosen += matched
    return list(dict.fromkeys(chosen))


def excluded(known: Collection[str], unwanted: Iterable[str]) -> set[str]:
    """Returns the known names that the values of --exclude match."""
    return {name for item in items(unwanted, known) for name in matching(item, known)}


def warn_of_lookalikes(what: str, names: Iterable[str]) -> None:
    """Warns of the first two names that differ by a slip of the hand, which would split one expert or series in two."""
    first_spellings: dict[str, str] = {}
    for name in names:
        first = first_spellings.setdefault(_folded(name), name)
        if first != name and len(name) + len(first) > 2:
            warn(f"{first!a} and {name!a} are read as two {what}. If they are one, spell them alike.")
            return


def _folded(name: str) -> str:
    """Removes the differences between names that are seldom meant, such as case and a final full stop."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
    # pandas writes 1.0 for 1 in a column that has a missing value.
    name = name.casefold().replace(".0, ", ", ").removesuffix(".0")
    return name.strip(" .")
