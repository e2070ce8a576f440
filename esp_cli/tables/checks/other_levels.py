"""New rows of a long log that have quantiles at other levels than their state."""

from collections.abc import Collection, Sequence

from ...account import Account
from ...errors import quoted
from ...options import Reading
from ..schema.levels import Source, quantile_columns
from ..values.names import excluded


def warn_of_other_levels(
    names: Sequence[str],
    experts: Collection[str],
    levels: Sequence[str],
    options: Reading,
    account: Account,
    source: Source,
) -> None:
    """Warns of the first expert whose lines are left out because the state lacks their levels.

    --levels says that further levels may be left out, but not that they may take the place of the state's.
    """
    unwanted = excluded(names, options.exclude)
    kept = [name for name in dict.fromkeys(names) if name not in unwanted]
    for expert, name_by_level in quantile_columns(kept).items():
        others = sorted(name_by_level.keys() - set(levels), key=float)
        lacking = [level for level in levels if level not in name_by_level]
        if expert not in experts or not others or (options.levels and not lacking):
            continue
        if lacking:
            effect = f" It has none at {', '.join(lacking[:6])}, so its forecasts are not scored."
            remedy = "Send the state's levels, or leave the expert out with --exclude"
        else:
            effect = ""
            remedy = f"To go on with the state's levels, add --levels {','.join(levels)}"
        account.warn_once(
            f"{source(name_by_level[others[0]])}: the quantiles of {quoted(expert)} at {', '.join(others[:6])} are "
            f"left out, because the state has other levels.{effect} {remedy}. To change the levels, run once on the "
            "whole log with --rebuild in place of --new-rows, and name them in --levels."
        )
        return
