"""Tells a batch's old rows from its new ones, checks the old against the history, and adds the new to it."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ..analysis.scorer import Scorer
from ..engine.arrays import Flags
from ..errors import listed, quoted, warn
from ..options import Resuming
from ..tables import cells
from ..tables.batches import Batch, Block
from ..tables.codes import key_columns
from ..tables.known import Series
from ..tables.log import Log
from ..tables.names import warn_of_lookalikes
from .history import Hashes, text_hashes
from .recent import Timeline
from .track import Track


class Sieve:
    def __init__(
        self,
        log: Log,
        tracks: dict[Series, Track],
        options: Resuming,
        new_scorer: Callable[[tuple[str, ...]], Scorer],
        changed: Callable[[str], NoReturn],
    ) -> None:
        self.log, self.tracks, self.options, self._new_scorer, self.changed = log, tracks, options, new_scorer, changed
        self.skipped = 0  # under --new-rows

    def check_experts(self, old: Sequence[str], new: Sequence[str], whose: str, may_lack: bool = False) -> None:
        had, has = set(old), set(new)
        added, gone = [n for n in new if n not in had], [] if may_lack else [n for n in old if n not in has]
        if added or gone:
            changes = [f"new: {listed(added)}"] * bool(added) + [f"gone: {listed(gone)}"] * bool(gone)
            self.changed(f"{whose} have changed ({'; '.join(changes)})")

    def _of(self, track: Track) -> str:
        return f" of the series {quoted(', '.join(map(str, track.key)))}" if track.key else ""

    def split(self, batch: Batch) -> None:
        """Finds how many of each block's rows are old."""
        self._times = text_hashes([batch.labels[name] for name in self.log.roles.time], batch.size)
        self._open_tracks(batch.blocks)
        self._blocks = [self._in_saved_order(block) for block in batch.blocks]
        tracks = [self.tracks[block.series] for block in self._blocks]
        if self.options.new_rows:
            timeline = Timeline(self.log, batch, tracks)
            self._old = list(map(timeline.old_rows, self._blocks, tracks))
            self._blocks = list(map(timeline.with_absent_rows, self._blocks, self._old, tracks))
            self.skipped += sum(self._old)
            for track in tracks:
                track.count_waiting_rows(later_too=False)
        else:
            self._old = [
                self._recognise(b, track, self._times[b.rows]) for b, track in zip(self._blocks, tracks, strict=True)
            ]

    def _open_tracks(self, blocks: Sequence[Block]) -> None:
        """Starts each series that is new, or that has gained an expert before anything was scored."""

        def is_new(block: Block) -> bool:
            track = self.tracks.get(block.series)
            return track is None or not (track.rows or set(block.experts) <= set(track.scorer.experts))

        if not (new := list(filter(is_new, blocks))):
            return
        columns = key_columns([block.series for block in new], [self.log.types[name] for name in self.log.roles.by])
        texts = [cells.text(column).to_pylist() for column in columns]
        place = {name: i for i, name in enumerate(self.log.experts)}
        for i, block in enumerate(new):
            scorer = self._new_scorer(tuple(sorted(block.experts, key=place.__getitem__)))
            earlier, track = self.tracks.get(block.series), Track(scorer, [text[i] for text in texts])
            self.tracks[block.series], track.waiting_times = track, earlier.waiting_times if earlier else []

    def _in_saved_order(self, block: Block) -> Block:
        track = self.tracks[block.series]
        experts = tuple(track.scorer.experts)
        if block.experts == experts:
            return block
        self.check_experts(
            experts, block.experts, f"the experts{self._of(track)}", may_lack=self.options.new_rows or not track.rows
        )
        place = {name: i for i, name in enumerate(block.experts)}
        evidence = block.evidence.of_experts([place.get(n, -1) for n in experts], self.log.scoring.options.missing)
        return block._replace(experts=experts, evidence=evidence)

    def _recognise(self, block: Block, track: Track, times: Hashes) -> int:
        old = min(track.rows - track.rows_seen, len(times))
        if old:
            evidence = block.evidence.take(slice(old))
            track.seen.add(evidence, track.scorer.prepare(evidence).is_scored, times[:old], track.rows_seen)
            track.rows_seen += old
            if track.rows_seen == track.rows and (
                change := track.seen.difference(track.history, block.experts, track.rows)
            ):
                self.changed(f"the history{self._of(track)} has changed: {change}")
        track.waiting_times = []
        return old

    def finish(self) -> None:
        """After the last batch is scored."""
        if not self.options.new_rows:
            self.check_all_seen()
            return
        for track in self.tracks.values():
            track.count_waiting_rows(later_too=True)
        warn_of_lookalikes("series", (", ".join(map(str, track.key)) for track in self.tracks.values()))
        if self.skipped:
            warn(f"skipped {self.skipped:,} row{'s' * (self.skipped > 1)} at or before the last scored time.")

    def check_all_seen(self) -> None:
        for track in self.tracks.values():
            if track.rows_seen < track.rows:
                self.changed(
                    f"the history{self._of(track)} has changed: it had {track.rows:,} rows, but the input has "
                    f"{track.rows_seen:,} (for an input of recent rows only, use --new-rows)"
                )

    def unseen(self, batch: Batch) -> Batch:
        """The batch last split, without its old rows, whose new ones now enter the history."""
        blocks = [
            b._replace(rows=b.positions[old:], evidence=b.evidence.take(slice(old, None)))
            for b, old in zip(self._blocks, self._old, strict=True)
            if old < len(b.evidence.cells)
        ]
        is_new, is_scored = np.zeros((2, batch.size), bool)
        for block in blocks:
            is_new[block.rows], is_scored[block.rows] = True, self._extend_history(block, batch)
        moved_to = np.cumsum(is_new) - 1
        labels = {name: column.filter(is_new) for name, column in batch.labels.items()}
        blocks = [block._replace(rows=moved_to[block.rows]) for block in blocks]
        return Batch(int(is_new.sum()), labels, blocks, is_scored[is_new] if self.options.append else None)

    def _extend_history(self, block: Block, batch: Batch) -> Flags:
        track, positions = self.tracks[block.series], block.positions
        is_scored = track.scorer.prepare(block.evidence).is_scored
        end = int(np.flatnonzero(is_scored)[-1]) + 1 if is_scored.any() else 0
        track.history.add(block.evidence, is_scored, self._times[positions], track.scorer.rows)
        columns = [cells.text(batch.labels[name].take(positions[max(end - 1, 0) :])) for name in self.log.roles.time]
        times = [list(time) for time in zip(*(column.to_pylist() for column in columns), strict=True)]
        if end:
            track.rows = track.rows_seen = int(block.evidence.row_numbers(track.scorer.rows)[end - 1])
            del track.waiting_later[: track.rows - track.scorer.rows - end]  # those that history has now passed
            track.last_time, track.waiting_times = times.pop(0) if times else None, []
        track.waiting_times += times
        return is_scored
