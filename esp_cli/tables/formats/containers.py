"""Cells that are lists or objects, as numbers. They may be stored as such, or be text as JSON or Python writes it."""

import ast
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Flags, Floats, Integers
from ...errors import counted, listed, quoted
from ..values import cells
from ..values.cells import Notation

_NUMPY_SCALAR = r"np\.\w+\(([^()]*)\)"  # as in np.float64(0.5)


class Unpacked(NamedTuple):
    """The numbers in a column of containers."""

    values: Floats  # [row, part], with NaN for a gap
    complaints: dict[int, str]  # about each row that cannot be read


class _Entries(NamedTuple):
    """The values inside a column's containers, one after another."""

    rows: Integers  # [entry]
    values: pa.Array  # [entry]
    is_container: Flags  # [row]
    keys: pa.Array | None = None  # [entry] as text, for objects


def list_length(cell: pa.Array) -> int:
    """Counts the values of the one list in an array."""
    return len(_list_entries(cell).rows)


def object_keys(columns: Iterable[pa.Array]) -> list[str]:
    """Returns the keys of the objects in these columns, in order of first appearance."""
    keys = [_object_entries(column).keys for column in columns]
    return list(pa.concat_arrays(keys).unique().to_pylist())


def unpack_lists(column: pa.Array, name: str, parts: Sequence[str], notation: Notation) -> Unpacked:
    """Reads a column of lists that each have a value for every part."""
    entries = _list_entries(column)
    numbers, complaints = _numbers(entries, column, "a list", notation)
    lengths = np.bincount(entries.rows, minlength=len(column))
    fits = lengths == len(parts)
    values = np.full((len(column), len(parts)), np.nan)
    values[fits] = numbers[fits[entries.rows]].reshape(-1, len(parts))
    need = f"one is needed for each of {listed(parts, 6)}"
    for row in np.flatnonzero(entries.is_container & ~fits).tolist():
        complaints[row] = (
            f"the list in {quoted(name)} has {counted(int(lengths[row]), 'value')}, but {need}. Make all the lists "
            "as long as --classes or --levels, or else as the first. Write null for no forecast."
        )
    return Unpacked(values, complaints)


def unpack_objects(column: pa.Array, parts: Sequence[str], notation: Notation, levels: Sequence[str]) -> Unpacked:
    """Reads a column of objects whose keys are the parts. Beside `levels`, other keys may come and go."""
    entries = _object_entries(column)
    assert entries.keys is not None
    numbers, complaints = _numbers(entries, column, "an object with distinct keys", notation)
    positions = pc.index_in(entries.keys, pa.array(parts, pa.string())).fill_null(-1).to_numpy()
    is_part = positions >= 0
    values = np.full((len(column), len(parts)), np.nan)
    values[entries.rows[is_part], positions[is_part]] = numbers[is_part]

    # An absent key might mean a chance of 0 as well as no forecast, so it is not guessed at.
    is_absent = np.isnan(values)
    if not pa.types.is_struct(column.type):  # A struct cannot tell an absent key from a null.
        is_absent[entries.rows[is_part], positions[is_part]] = False
    if levels:
        is_absent &= np.array([_may_be_among(part, levels) for part in parts], bool)
    speaks = ~np.isnan(values).all(axis=1)
    for row in np.flatnonzero(speaks & is_absent.any(axis=1)).tolist():
        complaints.setdefault(
            row,
            f"the object has no value for {quoted(parts[is_absent[row].argmax()])}. Give every object all the keys, "
            "spelled alike, or pick some quantiles with --levels. Write null for no forecast at all.",
        )
    if not levels:
        for entry in np.flatnonzero(~is_part & ~np.isnan(numbers)).tolist():
            complaints[int(entries.rows[entry])] = (
                f"the key {quoted(entries.keys[entry].as_py())} is not among {listed(parts, 6)}. List every class "
                "in --classes, or the levels to use in --levels."
            )
    return Unpacked(values, complaints)


def _may_be_among(key: str, levels: Sequence[str]) -> bool:
    """Says whether a key such as 0.10, q0.1 or p10 ends in one of the levels, as a fraction or a percentage."""
    number = re.search(r"\d*\.?\d+$", key)
    if number is None:
        return False
    wanted = np.array(levels, float)
    return bool(np.isclose(float(number[0]), [wanted, 100 * wanted]).any())


def _numbers(entries: _Entries, column: pa.Array, expected: str, notation: Notation) -> tuple[Floats, dict[int, str]]:
    """Reads the entries as numbers. Also complains of each cell that is no container of numbers, and no gap."""
    complaints = {}
    other_rows = np.flatnonzero(~entries.is_container & cells.flags(column.is_valid()))
    if len(other_rows):
        others = cells.text(cells.groupable(column).take(other_rows))
        is_wrong = ~cells.is_missing(others, notation.na)
        for row, text in zip(other_rows[is_wrong].tolist(), others.filter(is_wrong).to_pylist(), strict=True):
            complaints[row] = f"{quoted(text)} is not {expected}. Mend it, or declare it missing with --na."

    # Inside a container the decimal mark is a point, whatever the file's is.
    numbers, is_bad = cells.numbers(entries.values, Notation(notation.na, "."))
    if is_bad is not None:
        texts = cells.text(entries.values).filter(is_bad).to_pylist()
        for row, text in zip(entries.rows[is_bad].tolist(), texts, strict=True):
            complaints[row] = f"{quoted(text)} in it is not a number. Mend it, or declare it missing with --na."
    return numbers, complaints


def _plain(column: pa.Array) -> pa.Array:
    """Returns a column without a dictionary or an extension type, such as a tensor's."""
    return column.storage if isinstance(column, pa.ExtensionArray) else cells.decoded(column)


def _list_entries(column: pa.Array) -> _Entries:
    column = _plain(column)
    is_list = pa.types.is_nested(column.type) and hasattr(column.type, "value_type")
    if not is_list or pa.types.is_map(column.type):
        column = _split_lists(cells.text(column))
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    return _Entries(np.repeat(np.arange(len(column)), lengths), column.flatten(), cells.flags(column.is_valid()))


def _split_lists(texts: pa.Array) -> pa.Array:
    """Cuts lists that are written as text into their values' texts. Any other text gives a null."""
    is_list = cells.matches(texts, r"(?s)\s*(\[.*\]|\(.*\))\s*")
    insides = pc.utf8_slice_codeunits(pc.utf8_trim_whitespace(pc.if_else(is_list, texts, None)), 1, -1)
    insides = pc.replace_substring_regex(insides, _NUMPY_SCALAR, r"\1")
    insides = pc.utf8_trim_whitespace(pc.replace_substring(insides, '"', ""))
    lists = pc.split_pattern_regex(insides, r"\s*,\s*|\s+")  # NumPy writes no commas.
    return pc.if_else(pc.equal(insides, ""), pa.scalar([], lists.type), lists)


def _object_entries(column: pa.Array) -> _Entries:
    column = _plain(column)
    is_valid = cells.flags(column.is_valid())
    if pa.types.is_struct(column.type) and column.type.num_fields:
        keys = pa.array([field.name for field in column.type])
        fields = column.flatten()
        if len({field.type for field in fields}) > 1:
            fields = [_exact_text(field) for field in fields]
        rows = np.tile(np.arange(len(column)), len(keys))
        key_codes = np.repeat(np.arange(len(keys)), len(column))
        return _Entries(rows, pa.concat_arrays(fields), is_valid, keys.take(key_codes))
    if pa.types.is_map(column.type):
        offsets = column.offsets.to_numpy()
        rows = np.repeat(np.arange(len(column)), np.diff(offsets))
        keys = cells.text(column.keys[offsets[0] : offsets[-1]])
        key_codes, distinct_keys = cells.encode(keys)
        _, first_entries, counts = np.unique(rows * len(distinct_keys) + key_codes, True, return_counts=True)
        is_valid = is_valid & ~np.isin(np.arange(len(column)), rows[first_entries[counts > 1]])
        kept = np.flatnonzero(is_valid[rows])
        return _Entries(rows[kept], column.items.take(kept + offsets[0]), is_valid, keys.take(kept))
    return _written_object_entries(cells.text(column))


def _exact_text(field: pa.Array) -> pa.Array:
    """Spells a field. The shortest text of a single float would read back as another double."""
    return cells.text(field.cast(pa.float64()) if pa.types.is_floating(field.type) else field)


def _written_object_entries(texts: pa.Array) -> _Entries:
    objects = [_parsed_object(text) for text in texts.to_pylist()]
    pairs = [pair for found in objects for pair in (found or {}).items()]
    rows = np.repeat(np.arange(len(texts)), [len(found or ()) for found in objects] or 0)
    keys = pa.array([str(key).encode(errors="replace") for key, _ in pairs], pa.string())
    values = pa.array([str(value).encode(errors="replace") for _, value in pairs], pa.string())
    return _Entries(rows, values, np.array([found is not None for found in objects], bool), keys)


def _parsed_object(text: str | None) -> dict[Any, Any] | None:
    """Reads an object as JSON or Python writes it. Gives None for any other text, or if a key is repeated."""
    if not text or not text.lstrip().startswith("{"):
        return None
    try:
        pairs = json.loads(text, object_pairs_hook=list)
    except (ValueError, RecursionError):
        pairs = _python_pairs(text)
    if pairs is None or len(dict(pairs)) < len(pairs):
        return None
    return dict(pairs)


def _python_pairs(text: str) -> list[tuple[str, Any]] | None:
    """Reads the keys and values of a dict that Python has printed, without running anything."""
    text = re.sub(_NUMPY_SCALAR, r"\1", text.strip())
    try:
        node = ast.parse(text, mode="eval").body
        if not isinstance(node, ast.Dict):
            return None
        keys = [str(ast.literal_eval(key or "")) for key in node.keys]
        return list(zip(keys, map(ast.unparse, node.values), strict=True))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
