"""What every model provides. docs/adding-a-prior.md shows a whole example."""

import copy
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..engine.arrays import Floats
from ..engine.chain import Chain
from ..engine.decoding import Decoded, node_path
from ..engine.graph import Graph
from ..engine.ragged import Ragged
from ..errors import UsageError
from .comparators import BEST_PARTITION, Comparator
from .parameters import Parameter, choice, positive_fraction

MAX_STATES = 10**6
MAX_STATE_STEPS = 10**10  # states times rows
MAX_TRIMMED_STATES = 10**7
MAX_PATH_STEPS = 500_000_000  # Viterbi keeps 4 bytes for each


class NoExactMap(Exception):
    """This error says why a model's most probable expert sequence cannot be had."""


class Prior:
    """A prior is a model with its parameters set. The first line of a subclass's docstring describes it to users."""

    cost: ClassVar[str] = "nk"
    guarantee: ClassVar[str] = "none proven"
    against: ClassVar[tuple[str, ...]] = (BEST_PARTITION,)  # the comparators that `bound` reports
    takes_safe: ClassVar[bool] = False  # the graph has one more expert than there are weights
    has_sequence_prior: ClassVar[bool] = True  # π(sequence) does not depend on the data
    has_hidden_chain: ClassVar[bool] = True  # if not, smoothing is filtering and MAP is its best per row
    pinned: ClassVar[tuple[str, ...]] = ()  # parameters whose default may move on, but not within a state

    method = choice("exact", "trim", "ml")
    keep = Parameter(0.999999, positive_fraction)

    def __init__(self, **values: Any) -> None:
        """Raises ValueError for values that do not go together."""
        self.given = values
        vars(self).update(values)
        if "keep" in values and self.method != "trim":
            raise ValueError("keep= goes with method=trim")

    @classmethod
    def parameters(cls) -> dict[str, Parameter[Any]]:
        found = {k: v for owner in reversed(cls.__mro__) for k, v in vars(owner).items() if isinstance(v, Parameter)}
        if "trim" not in found["method"].options:
            del found["keep"]
        return dict(sorted(found.items(), key=lambda item: item[0] in vars(Prior)))

    def definition(self) -> str:
        """The parameters that matter, in one spelling. A file stands for its contents."""
        values = {name: getattr(self, name) for name in sorted([*self.given, *self.pinned])}
        defaults = {name: p.default for name, p in self.parameters().items() if name not in self.pinned}
        return "".join(f":{name}={value}" for name, value in values.items() if value != defaults.get(name))

    def graph(self, weights: Floats, rows: int) -> Graph:
        """The model over len(weights) experts. Only a graph that grows needs `rows`."""
        raise NotImplementedError

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        """Each series' MAP sequence, given log likelihoods [row, expert] without gaps."""
        raise NoExactMap("no exact method is known")

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        """The most that the regret can be in each series, in nats. None where no theorem applies."""
        return None

    def default_children(self) -> list[str] | None:
        """The experts that it combines, for a model that names its own."""
        return None

    def node_names(self) -> Sequence[str]:
        """For drawings, where the graph's nodes have names."""
        return ()

    def check_children(self, count: int) -> None:
        """Raises ValueError if it cannot combine that many."""

    def recipe(self) -> str | None:
        """The spec that it stands for, for a model that is only a name."""
        return None

    @property
    def has_prior_cost(self) -> bool:
        return self.has_sequence_prior and self.method != "trim"

    @property
    def looks_ahead(self) -> bool:
        """Whether later rows say anything about the expert on an earlier one."""
        return self.has_hidden_chain and self.method != "ml"

    @property
    def wants_length(self) -> bool:
        """Whether knowing the number of rows in advance saves work, or lets a refusal come at once."""
        return False

    def sized_for(self, rows: int | None) -> Self:
        """The same model for a series of so many rows, if that is known."""
        return self

    @property
    def accurate_rows(self) -> float:
        return math.inf

    def can_join(self) -> bool:
        """Whether its graph says how a newcomer enters."""
        return self.method != "ml" and not self.default_children() and self.graph(np.ones(1), 1).joining is not None

    def chain(self, weights: Floats) -> Chain:
        def build(rows: int) -> Graph:
            graph = self.graph(weights, rows)
            if self.method == "trim" and self.keep < 1:  # none of the kernel's shortcuts trims
                return graph.without_shortcuts()._replace(keep=self.keep)
            return graph._replace(ml_conditioning=self.method == "ml")

        return Chain(build)

    def check_budget(self, states: int, rows: int, instead: str) -> None:
        if self.method == "trim":
            limit, within = f"{MAX_TRIMMED_STATES:,} states", states <= MAX_TRIMMED_STATES
        else:
            limit = f"{MAX_STATES:,} states and {MAX_STATE_STEPS:,} states times rows"
            within = states <= MAX_STATES and states * rows <= MAX_STATE_STEPS
        if not within:
            needed = f"{states:,}" if states < 10**15 else f"about 10^{round(math.log10(states))}"
            raise UsageError(
                f"method={self.method} would need {needed} states for {rows:,} rows; "
                f"its budget is {limit}. Use {instead}."
            )

    def unambiguous_path(self, logs: Floats, series: Ragged, weights: Floats, graph: Graph) -> Decoded:
        """MAP for a graph in which a sequence of experts has one path, or one that outweighs its others."""
        if len(graph.emits) * series.longest > MAX_PATH_STEPS:
            raise NoExactMap(f"it would pass the budget of {MAX_PATH_STEPS:,} states times rows")
        sequence = node_path(logs, series, graph)
        return Decoded(sequence, -self.with_values(method="exact").chain(weights).prior_cost(series, sequence))

    def with_values(self, **values: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed
