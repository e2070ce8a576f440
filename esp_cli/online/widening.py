"""--joining: moves series into a cohort that has more experts. Each newcomer has been absent so far."""

import numpy as np

from ..engine.arrays import Integers
from ..engine.chain import inputs_of, nodes_of
from ..engine.state import COLUMNS, Moves, take_members, widened
from .cohort import Cohort


def carry_over(old: Cohort, members: Integers, new: Cohort) -> None:
    """Gives a fresh cohort the state of these members of an old one. Its experts begin with the old ones."""
    specs = [spec for owner in old.state_owners() for spec in owner.specs]
    new.restore(widened(take_members(old.state(), members), specs, _moves(old, new)))
    new.clock.skip(np.arange(new.size), old.clock.rows[members], old.clock.waiting[members])


def _moves(old: Cohort, new: Cohort) -> dict[str, Moves]:
    """Where the old columns are among the new ones, and the same for each submodel's inputs and nodes."""
    columns = new.columns_of(0)
    moved_columns = [*range(old.experts), *(columns.index(name) for name in old.added_columns)]
    moves = {COLUMNS: Moves(moved_columns, len(columns))}

    # A submodel's input is a column or, counting on after those, an earlier submodel.
    moved_sources = [*moved_columns, *range(len(columns), len(columns) + len(new.tree.submodels))]
    for number, submodel in enumerate(new.tree.submodels):
        input_of_source = {source: index for index, source in enumerate(submodel.inputs)}
        moved_inputs = [input_of_source[moved_sources[source]] for source in old.tree.submodels[number].inputs]
        inputs = len(submodel.inputs)
        moves[inputs_of(number)] = Moves(moved_inputs, inputs)

        # A graph that experts can join begins with some bands, each of which has a node for every input.
        graph = submodel.chain.graph(1)
        assert graph.joining
        bands = len(graph.joining.enter)
        moved_nodes = [band * inputs + index for band in range(bands) for index in moved_inputs]
        moves[nodes_of(number)] = Moves(moved_nodes, len(graph.emits))
    return moves
