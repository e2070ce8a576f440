"""The wide layout: a row per outcome and a column per expert."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..errors import quoted
from ..options import Reading
from . import limits
from .batches import Batch, Block, groups, time_codes
from .experts import pick_experts
from .layout import Layout
from .outcomes import find_outcomes
from .roles import Roles, check_for_counts, check_names
from .rows import Rows
from .sample import Sample
from .scoring import Scoring
from .suspicions import warn_if_dates_run_backwards, warn_if_last_row_is_a_total


class Wide(Layout):
    def __init__(self, sample: Sample, roles: Roles, options: Reading, labelled: bool) -> None:
        source, outcomes = sample.tables[0].name, None
        if roles.outcome is not None:
            place = f"{source}, column {quoted(roles.outcome)}"
            outcomes = find_outcomes(sample.texts(roles.outcome), roles.candidates, sample.numbers, options, place)
        experts = pick_experts(roles.candidates, roles.spare, outcomes, sample.numbers, options, source)
        columns = [name for own in experts.values() for name in own]
        check_names(columns, sample, options)
        if not (options.experts or (outcomes and outcomes.classes)):
            check_for_counts(columns, sample, options)
        roles = roles._replace(labels=[n for n in roles.labels if n not in columns])
        super().__init__(sample, roles, options, columns, labelled)
        self.experts, self.scoring = tuple(experts), Scoring(options, outcomes)
        if not roles.time:
            warn_if_last_row_is_a_total(sample, roles)
            warn_if_dates_run_backwards(sample, roles, options)

    def batches(self, whole: bool) -> Iterator[Batch]:
        # Interleaved series need large batches, or each would get only a few rows at a time.
        least = 16 * limits.BATCH_CELLS if self.roles.by and not self.is_live else 0
        return map(self._batch, self.read(math.inf if whole or self.roles.time else least))

    def _batch(self, rows: Rows) -> Batch:
        roles, size = self.roles, len(rows.places)
        codes, series = groups([rows.texts[name] for name in roles.by]) if roles.by else (np.zeros(0, int), [()])
        if roles.time:
            times = time_codes(rows, roles.time, self.options.date_format, self.places)
            order = np.lexsort([times, codes] if roles.by else [times])
            rows, codes = rows.take(order), np.sort(codes)
        evidence = self.scoring.evidence(
            rows.values,
            self.outcomes(rows),
            rows.places,
            lambda row, column: self.places.describe(rows.places[row], self.reader.numbers[column]),
        )
        if len(series) == 1:
            return Batch(size, rows.texts, [Block(series[0], self.experts, slice(0, size), evidence)])
        order = np.argsort(codes, kind="stable")
        edges = np.searchsorted(codes[order], np.arange(len(series) + 1)).tolist()
        evidence = evidence if roles.time else evidence.take(order)
        blocks = [
            Block(key, self.experts, order[start:stop], evidence.take(slice(start, stop)))
            for key, (start, stop) in zip(series, pairwise(edges), strict=True)
        ]
        return Batch(size, rows.texts, blocks)
