"""Tallies the sequences of `map --samples` as they are drawn, for a view or a plot."""

import numpy as np

from ..hindsight.sequences import Candidates, Sequences
from ..output.distributions import ChangeCounts
from ..output.recorder import RecordedRows, Recorder
from ..tables.batches import Batch
from .recording import follow_rows, follow_series, record_labels
from .run import Run
from .sequence_tables import Decoding, SequenceTables


class _Tally:
    """Counts the changes in the samples of one series and, if `by_row`, how often each row has each candidate."""

    def __init__(self, candidates: Candidates, series: int, by_row: bool) -> None:
        """`series` is the index in the candidates' block."""
        self._candidates = candidates
        self._series = series
        scored = candidates.replay.series
        self._scored_rows = slice(int(scored.starts[series]), int(scored.stops[series]))
        self._samples_by_changes = np.zeros(0, int)
        self._choices = np.zeros((scored.lengths[series], candidates.logs.shape[1])) if by_row else None

    def add(self, sequences: Sequences) -> None:
        """Takes some more samples of all the block's series."""
        scored = self._candidates.replay.series
        sample_count = sequences.lengths.count // scored.count
        chosen = sequences.chosen.reshape(sample_count, scored.rows)[:, self._scored_rows]
        changes = (chosen[:, 1:] != chosen[:, :-1]).sum(axis=1)
        samples_by_changes = np.bincount(changes, minlength=len(self._samples_by_changes))
        samples_by_changes[: len(self._samples_by_changes)] += self._samples_by_changes
        self._samples_by_changes = samples_by_changes
        if self._choices is not None:
            rows, candidate_count = self._choices.shape
            cells = np.arange(rows) * candidate_count + chosen
            np.add.at(self._choices.reshape(-1), cells.ravel(), 1.0)

    def record(self, recorder: Recorder) -> None:
        """Hands the finished tally to the recorder."""
        candidates = self._candidates
        replay = candidates.replay
        block = replay.block
        series_id = int(block.ids[self._series])
        recorder.record_change_counts(series_id, ChangeCounts(self._samples_by_changes))
        if self._choices is None:
            return
        rows = slice(int(block.series.starts[self._series]), int(block.series.stops[self._series]))
        candidate_count = self._choices.shape[1]
        shares = np.zeros((rows.stop - rows.start, candidate_count))
        shares[replay.timing.learned_rows[self._scored_rows] - rows.start] = self._choices
        shares /= self._samples_by_changes.sum()
        names = candidates.name_indices(np.full(candidate_count, self._series), np.arange(candidate_count))
        recorded = RecordedRows(
            replay.cohort.columns_of(replay.timing.members[self._series]),
            block.forecasts.take(rows),
            np.arange(len(shares)) + 1,
            weights=lambda: shares,
            children=[candidates.names[index] for index in names.tolist()],
        )
        recorder.add(series_id, recorded)


class SampleRecording:
    """Keeps a tally for each of a batch's series that will be drawn. In a run without a recorder, there are none."""

    def __init__(self, run: Run, tables: SequenceTables, batch: Batch, by_block: list[Candidates]) -> None:
        self._recorder = run.recorder
        self._tallies: list[tuple[int, _Tally]] = []  # Each comes after the index of its block.
        if run.recorder is None:
            return
        if tables.per_row:
            follow_rows(run.recorder, run.log, batch)
        else:
            follow_series(run.recorder, run.log, np.arange(len(run.log.series)))
        for index, candidates in enumerate(by_block):
            block = candidates.replay.block
            if not tables.summary:
                record_labels(run.recorder, batch, block, run.log.roles.labels)
            for series in run.recorder.followed(block.ids):
                self._tallies.append((index, _Tally(candidates, series, by_row=not tables.summary)))

    def add(self, decodings: list[Decoding]) -> None:
        """Takes some more samples, with a decoding for each block."""
        for index, tally in self._tallies:
            tally.add(decodings[index].sequences)

    def finish(self) -> None:
        for _, tally in self._tallies:
            assert self._recorder
            tally.record(self._recorder)
