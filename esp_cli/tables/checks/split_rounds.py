"""Teams that send their forecasts of one outcome on different days, and so never share a row."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ...account import Account
from ...engine.arrays import Integers
from ...errors import listed, quoted
from ..schema.roles import Roles
from ..values import cells
from ..values.grouping import combined

_FEW_ROUNDS, _MOST_ROUNDS = 2, 200
_USUAL_REPEATS = 1.1  # rows per expert and round, since a few teams send a forecast again


def check_split_rounds(
    roles: Roles, labels: Mapping[str, pa.Array], series: Integers, row: Integers, expert: Integers, account: Account
) -> None:
    """`labels` and `series` are the rows', and `row` and `expert` the lines'. At several horizons, experts repeat."""
    if not (roles.derived and set(roles.known_at) <= set(roles.derived.keys)):
        return
    rounds = combined([series, *(cells.encode(labels[name])[0] for name in roles.known_at)])
    shared = np.flatnonzero(np.bincount(rounds) > 1)[:_MOST_ROUNDS]
    if len(shared) <= _FEW_ROUNDS:
        return
    lines = np.flatnonzero(np.isin(rounds, shared)[row])
    by_row, by_round = (combined([own, expert[lines]]).max() + 1 for own in (row[lines], rounds[row[lines]]))
    if by_row <= _USUAL_REPEATS * by_round:
        account.doubt(
            f"experts who forecast the same outcome differ in {listed(roles.time)}, so they are on different rows, "
            f"are not combined, and the outcome is scored on each. To combine them, give --time "
            f"{quoted(','.join(roles.known_at))}, and --delay N in place of --known-at if N more forecasts are made "
            "before an outcome comes."
        )
