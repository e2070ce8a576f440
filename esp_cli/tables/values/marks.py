"""Which of the point and the comma is a text table's decimal mark, and when that is only a guess."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from .cells import Notation, is_text, mark_use, matches, text


def with_evident_mark(notation: Notation, columns: Sequence[pa.Array], expects_commas: bool) -> Notation:
    """Adds the mark that more of the cells use in a way that cannot be a separator of thousands, if any.

    With `expects_commas`, as between semicolons, 1,234 counts for the comma unless a cell such as 1,234.5 denies it.
    """
    strings = _joined(columns)
    commas = mark_use(strings, ",")
    points = mark_use(strings, ".")
    comma_count = commas.decimal
    if expects_commas and not points.after_groups:
        comma_count += commas.ambiguous
    if comma_count > points.decimal:
        return notation._replace(decimal=",", has_groups=commas.after_groups > 0 and not points.decimal)
    if points.decimal:
        return notation._replace(decimal=".", has_groups=points.after_groups > 0 and not commas.decimal)
    return notation


def is_shown_to_be_decimal(mark: str, columns: Sequence[pa.Array]) -> bool:
    """Whether some cell uses the mark in a way that cannot be a separator of thousands."""
    return mark_use(_joined(columns), mark).decimal > 0


def likely_thousands(mark: str, columns: Mapping[str, pa.Array], is_mark_unusual: bool) -> tuple[str, str] | None:
    """Finds a cell such as 1.210 whose mark may well separate thousands. Gives its column's name, and the cell.

    Numbers with three decimals are common, so there must be a further sign. Either the mark is unusual for the file,
    or the column also has whole numbers: 990 beside 1.234, or 5 beside 1.230, whose writer would have put 5.000.
    """
    for name, column in columns.items():
        strings = text(column)
        is_suspect = matches(strings, rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}")
        suspects = strings.filter(is_suspect)
        if len(suspects) == 0:
            continue
        is_small = matches(suspects, rf"[-+]?\d\d?\{mark}.*")
        continues_hundreds = is_small.any() and matches(strings, r"[-+]?[1-9]\d\d").any()
        is_padded_alone = matches(suspects, ".*0").any() and matches(strings, r"[-+]?[1-9]\d{0,2}").any()
        if is_mark_unusual or continues_hundreds or is_padded_alone:
            return name, suspects[0].as_py()
    return None


def _joined(columns: Sequence[pa.Array]) -> pa.Array:
    strings = [text(column) for column in columns if is_text(column.type)]
    return pa.concat_arrays(strings or [pa.array([""])])
