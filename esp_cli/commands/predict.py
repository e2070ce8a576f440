"""`mix --predict`: learns the whole log, and then forecasts the rows of another file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import EspError, listed, warn
from ..online.cohort import Cohort
from ..online.panel import Part
from ..online.update import Update
from ..output.as_expert import ExpertShape, ExpertTable, expert_shape
from ..output.columns import RowTable
from ..output.report import Overview, Report
from ..resume import Session
from ..resume.experts import FutureMatcher
from ..tables.future import FutureLog
from ..tables.same_series import find_series
from .recording import follow_rows, record_before_predicting
from .run import Fill, Run


class Prediction:
    """The rows of --predict, shared out among the cohorts that have learned the log."""

    def __init__(self, run: Run, session: Session, data: Any, is_copied: bool) -> None:
        """Learns the run's log, and reads `data`. Any newcomers in that become columns of the run."""
        self._run = run
        watch = partial(record_before_predicting, run.recorder, run.log) if run.recorder and not is_copied else None
        run.learn_all(keeps_weights=True, watch=watch)
        self.log = FutureLog(data, run.log, keeps_origins=run.options.align, is_copied=is_copied)
        self._batch = self.log.all_rows()
        self._matcher = FutureMatcher(run.log, session.panel, self._refuse_newcomers)
        self._merge_experts()
        self._parts = self._share_out()
        session.turn_to(self.log)

    def _refuse_newcomers(self, what: str, way_on: str) -> NoReturn:
        raise EspError(f"{self.log.name} does not fit the log: {what}. {way_on}.")

    def _merge_experts(self) -> None:
        """Puts any newcomers after the log's experts. In a long table, they are judged series by series."""
        past = self._run.log
        known = past.experts
        present = set(self.log.experts)
        if not past.roles.names_from:
            self._matcher.check_experts(known, self.log.experts, "the experts", may_lack=True)
            absent = [name for name in past.layout.experts if name not in present]
            if absent:
                warn(
                    f"{self.log.name} has no columns for {listed(absent)}, and absent experts abstain. If that is "
                    "meant, give them empty columns."
                )
        if not present.issubset(known):
            past.use_experts(dict.fromkeys([*known, *self.log.experts]))
            self._run.settle_columns()

    def _share_out(self) -> list[Part]:
        """Gives each series' rows to its cohort. The blocks keep the series' ids in the file of --predict."""
        past = self._run.log
        ids = find_series(self.log, past)
        new = np.flatnonzero(ids < 0)
        ids[new] = len(past.series) + np.arange(len(new))
        parts = self._matcher.parts([block._replace(ids=ids[block.ids]) for block in self._batch.blocks])
        self._warn_of_new_series(new)

        own_ids = np.full(ids.max() + 1, -1)
        own_ids[ids] = np.arange(len(ids))
        return [part._replace(block=part.block._replace(ids=own_ids[part.block.ids])) for part in parts]

    def _warn_of_new_series(self, new: Integers) -> None:
        by = self.log.roles.by
        if not (by and len(new)):
            return
        others = f", nor of {len(new) - 1:,} more" if len(new) > 1 else ""
        warn(
            f"{self.log.name}: the log has no rows{self.log.series.of(new[0])}{others}. A new series starts from "
            f"the prior. If it is not new, spell {listed(by)} as the log does."
        )

    def report(self, names: Sequence[str], fill: Fill, weight_names: Sequence[str]) -> Report:
        """The report has one table with these columns, which `fill` fills update by update."""
        report = self._run.report("pending", self._row_tables(names, fill), weight_names)
        return report._replace(overview=self._overview)

    def expert_report(self, name: str) -> Report:
        """The report has the combination as one more expert, in the shape of the file of --predict."""
        shape = expert_shape(self.log, name)
        report = self._run.report("expert", self._expert_tables(shape), kind=name)
        return report._replace(columns=shape.written_names(), overview=self._overview)

    def _row_tables(self, names: Sequence[str], fill: Fill) -> Iterator[pa.RecordBatch]:
        follow_rows(self._run.recorder, self.log, self._batch)
        table = RowTable(self.log, self._batch, names)
        self._predict(partial(fill, table))
        yield table.finish()

    def _expert_tables(self, shape: ExpertShape) -> Iterator[pa.RecordBatch]:
        table = ExpertTable(shape, self._batch)
        self._predict(lambda cohort, update: table.put(update))
        yield from table.finish()

    def _predict(self, take: Callable[[Cohort, Update], None]) -> None:
        with self.log.locator.naming_rows():
            for cohort, members, block in self._parts:
                for update in cohort.predict(members, block):
                    take(cohort, update)

    def _overview(self) -> Overview:
        """Describes the file of --predict, whose columns the table has, after the log."""
        past = self._run.log
        description = f"{past.describe()}\n{self.log.describe()}"
        return Overview.of(self.log)._replace(description=description)
