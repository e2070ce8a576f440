"""`map --samples`: sequences drawn from the posterior, as many at a time as fit in a bounded memory."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers, spans
from ..engine.ragged import Array
from ..errors import UsageError
from ..hindsight.sequences import Candidates
from ..output.columns import series_table
from ..resume.fingerprint import scrambled, text_hashes
from ..scoring.forecasts import Block
from .run import Run
from .sample_recording import SampleRecording
from .sequence_tables import Decoding, SequenceTables

_ENTRIES_PER_PASS = 1 << 26  # Each takes two bytes. Every pass draws some more samples.
_ENTRIES_PER_TABLE = 1 << 20
_PATHS_PER_PASS = 1 << 22
_MOST_LINES = 10_000_000  # So many take about 2 GB. Lines of segments and of --summary are held, to be sorted.


def sampled_tables(run: Run, tables: SequenceTables, samples: int, seed: int) -> Iterator[pa.RecordBatch]:
    # A long table has its experts in the order of their first lines, so one series' order could depend on another.
    is_long = bool(run.log.roles.names_from)
    for batch, blocks in run.whole_series(passes=3, sorts_experts=is_long):
        by_block = run.in_parallel(_candidates, [(run, block) for block in blocks])
        _check_size(run, tables, by_block, samples)
        recording = SampleRecording(run, tables, batch, by_block)
        lines = []
        for numbers, decodings in _decodings(run, by_block, batch.size, samples, seed):
            recording.add(decodings)
            if tables.per_row:
                yield tables.rows(batch, decodings, numbers)
            else:
                lines += run.in_parallel(tables.lines, [(batch, decoding) for decoding in decodings])
        recording.finish()
        if lines:
            yield series_table(run.log, lines)


def _candidates(run: Run, block: Block) -> Candidates:
    replay = run.replay(run.model, block)
    replay.update  # noqa: B018 - The forward pass refuses a row of probability 0.
    return Candidates(replay)


def _check_size(run: Run, tables: SequenceTables, by_block: list[Candidates], samples: int) -> None:
    """Refuses samples whose lines would not fit in memory, before any is drawn."""
    streams_rows = not (run.options.holds_table or run.options.scheduler)
    if samples == 1 or (tables.per_row and streams_rows):
        return
    rows = sum(candidates.replay.block.series.rows for candidates in by_block)
    lines_per_sample = float(rows if tables.per_row else len(run.log.series))
    if not (tables.per_row or tables.summary) and samples * rows > _MOST_LINES:
        for candidates in by_block:
            lines_per_sample += np.nansum(candidates.replay.smoothed_children(with_changes=True).changes)
    most_samples = max(int(_MOST_LINES / lines_per_sample), 1)
    if samples > most_samples:
        other_remedy = ", or use --per-row, whose lines are written as they are drawn" if streams_rows else ""
        raise UsageError(
            f"too many samples: each gives about {lines_per_sample:,.0f} of the {_MOST_LINES:,} lines that can be "
            f"held. Set --samples to at most {most_samples}, and run again with another --seed for more{other_remedy}."
        )


def _decodings(
    run: Run, by_block: list[Candidates], rows: int, samples: int, seed: int
) -> Iterator[tuple[Integers, list[Decoding]]]:
    """The numbers of a few samples at a time, with their sequences in every block."""
    series_hashes = text_hashes(run.log.series.values(np.arange(len(run.log.series))), len(run.log.series))

    def draw(candidates: Candidates, numbers: Integers) -> Integers:
        replay = candidates.replay
        streams = _streams(seed, series_hashes[replay.block.ids], numbers)
        return replay.components[-1].chain.sampled(replay.series, replay.seen_by(replay.outermost), streams)

    samples_per_pass = min(_ENTRIES_PER_PASS // rows, _PATHS_PER_PASS // len(run.log.series))
    for one_pass in spans(samples, max(samples_per_pass, 1)):
        numbers = np.arange(one_pass.start, one_pass.stop) + 1
        draws_by_block = run.in_parallel(draw, [(candidates, numbers) for candidates in by_block])
        for few in spans(len(numbers), max(_ENTRIES_PER_TABLE // rows, 1)):
            decodings = []
            for candidates, draws in zip(by_block, draws_by_block, strict=True):
                sample_of_sequence = np.repeat(numbers[few], candidates.replay.series.count)
                decodings.append(Decoding(candidates, candidates.sampled(draws[few].copy()), sample_of_sequence))
            yield numbers[few], decodings
        del draws_by_block, draws


def _streams(seed: int, series_hashes: Array, numbers: Integers) -> Array:
    """The start of a random stream for each [series, sample], which depends on no other series or sample."""
    (seed_bits,) = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    by_series = scrambled(series_hashes ^ seed_bits)
    return scrambled(by_series[:, None] + scrambled(numbers.astype(np.uint64)))
