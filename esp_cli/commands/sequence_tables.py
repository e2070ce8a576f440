"""The three tables in which `map` writes sequences: a line for each segment, for each row, or for each sequence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..engine.decoding import segments
from ..engine.ragged import Ragged
from ..hindsight.sequences import Candidates, Sequences
from ..output.columns import Columns, RowTable, named, repeated
from ..tables.batches import Batch
from .run import Run


class Decoding(NamedTuple):
    """Some sequences of one block's series."""

    candidates: Candidates
    sequences: Sequences
    samples: Integers | None = None  # [sequence]: its sample's number, if they were drawn


class SequenceTables:
    """Writes sequences in the form that the options ask for."""

    def __init__(self, run: Run, per_row: bool, summary: bool, with_probability: bool) -> None:
        self.per_row = per_row
        self.summary = summary
        self._run = run
        self._with_probability = with_probability

    def lines(self, batch: Batch, decoding: Decoding) -> tuple[Integers, Columns]:
        """A line for each sequence under --summary, or else for each segment, and the series of each line."""
        candidates, sequences, samples = decoding
        segments_by_sequence, first_entries = segments(sequences.lengths, sequences.chosen)
        if self.summary:
            owners = np.arange(sequences.lengths.count)
            columns = self._totals(candidates, sequences, segments_by_sequence.lengths)
        else:
            owners = segments_by_sequence.owners
            columns = self._segments(batch, decoding, first_entries, sequences.series[owners])
        if samples is not None:
            columns = {"sample": samples[owners], **columns}
        return candidates.replay.block.ids[sequences.series[owners]], columns

    def _totals(self, candidates: Candidates, sequences: Sequences, segment_counts: Integers) -> Columns:
        log_joints = sequences.log_priors
        if not np.isnan(log_joints).all():
            log_joints = log_joints + sequences.lengths.sums(sequences.of(candidates.logs))
        return {
            "model": repeated(self._run.model.name, len(segment_counts)),
            "segments": segment_counts,
            "loss": sequences.lengths.sums(candidates.losses(sequences)),
            "log_joint": log_joints / self._run.rule.unit,
        }

    def _segments(self, batch: Batch, decoding: Decoding, first_entries: Integers, series: Integers) -> Columns:
        candidates, sequences, _ = decoding
        replay = candidates.replay
        entries = _by_segment(sequences, first_entries)
        block_rows = replay.timing.learned_rows[sequences.rows]
        first_rows = block_rows[first_entries]
        last_rows = block_rows[entries.stops - 1]
        rows_before = replay.block.series.starts[series]
        columns: Columns = {
            "start": first_rows - rows_before + 1,
            "end": last_rows - rows_before + 1,
            "rows": entries.lengths,
            "answered": entries.sums(candidates.answered(sequences)),
            "expert": named(candidates.names, candidates.name_indices(series, sequences.chosen[first_entries])),
            "loss": entries.sums(candidates.losses(sequences)),
        }
        for name in self._run.log.roles.labels:
            batch_rows = replay.block.positions
            columns[f"start_{name}"] = batch.labels[name].take(batch_rows[first_rows])
            columns[f"end_{name}"] = batch.labels[name].take(batch_rows[last_rows])
        if self._with_probability:
            columns["probability"] = entries.sums(sequences.of(candidates.weights)) / entries.lengths
        return columns

    def probabilities(self, candidates: Candidates, sequences: Sequences) -> Floats | None:
        """For each entry, the `probability` on the table's line that covers it. None if there is no such column."""
        if not self._with_probability:
            return None
        weights = sequences.of(candidates.weights)
        if self.per_row:
            return weights
        _, first_entries = segments(sequences.lengths, sequences.chosen)
        entries = _by_segment(sequences, first_entries)
        return entries.repeat(entries.sums(weights) / entries.lengths)

    def rows(self, batch: Batch, decodings: Sequence[Decoding], samples: Integers | None = None) -> pa.RecordBatch:
        """A line for each of the batch's rows. If the decodings have some `samples`, that is so for each in turn."""
        copies = 1 if samples is None else len(samples)
        table = RowTable(self._run.log, batch, [])
        experts = np.full((copies, batch.size), -1)
        probabilities = np.full((copies, batch.size), np.nan) if self._with_probability else None
        names: list[str] = []
        for candidates, sequences, _ in decodings:
            block = candidates.replay.block
            table.put_row_numbers(block, block.series.positions + 1)
            batch_rows = block.positions[candidates.replay.timing.learned]
            indices = candidates.name_indices(sequences.lengths.repeat(sequences.series), sequences.chosen)
            experts[:, batch_rows] = len(names) + indices.reshape(copies, -1)
            names += candidates.names
            if probabilities is not None:
                probabilities[:, batch_rows] = sequences.of(candidates.weights).reshape(copies, -1)
        results = {"expert": named(names, experts.ravel())}
        if probabilities is not None:
            results["probability"] = pa.array(probabilities.ravel(), from_pandas=True)
        return table.finish(results) if samples is None else table.finish_for_samples(samples, results)


def _by_segment(sequences: Sequences, first_entries: Integers) -> Ragged:
    """The sequences' entries, divided into the segments that begin at `first_entries`."""
    return Ragged(np.append(first_entries, sequences.lengths.rows))
