"""What every model provides. docs/dev/adding-a-prior.md shows a whole example."""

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
MAX_PATH_STEPS = 500_000_000  # states times rows, for each of which Viterbi's algorithm keeps 4 bytes


class NoExactMap(Exception):
    """Says why a model's most probable (MAP) expert sequence cannot be computed exactly."""


class Prior:
    """One model with its parameters set. The first line of a subclass's docstring describes it to users."""

    cost: ClassVar[str] = "nk"  # the running time, as `esp models` shows it
    guarantee: ClassVar[str] = "none proven"  # the regret bound, as `esp models` shows it
    against: ClassVar[tuple[str, ...]] = (BEST_PARTITION,)  # the comparators that `bound` reports
    takes_safe: ClassVar[bool] = False  # whether the graph has a safe expert, after those that have weights
    has_sequence_prior: ClassVar[bool] = True  # whether the prior on expert sequences is independent of the data
    has_hidden_chain: ClassVar[bool] = True  # if not, smoothing is filtering, and MAP takes each row's best expert
    has_weights: ClassVar[bool] = True  # False only for the median, which the scoring rule works out
    pinned: ClassVar[tuple[str, ...]] = ()  # parameters whose default may change in a release, but not within a state

    method = choice("exact", "trim", "ml")
    keep = Parameter(0.999999, positive_fraction)  # the share of the posterior that method=trim keeps

    def __init__(self, **values: Any) -> None:
        """Takes the parameters that were given. Raises ValueError for values that do not go together."""
        self.given = values
        vars(self).update(values)
        if "keep" in values and self.method != "trim":
            raise ValueError("keep= goes with method=trim")

    def with_values(self, **values: Any) -> Self:
        """Returns a copy with other values for these parameters, which are not checked."""
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed

    @classmethod
    def parameters(cls) -> dict[str, Parameter[Any]]:
        """Returns the parameters by name: first this model's own, and then those that all models have."""
        declared = {}
        for base in reversed(cls.__mro__):
            for name, attribute in vars(base).items():
                if isinstance(attribute, Parameter):
                    declared[name] = attribute
        if "trim" not in declared["method"].options:
            del declared["keep"]
        common_last = sorted(declared, key=lambda name: name in vars(Prior))
        return {name: declared[name] for name in common_last}

    def definition(self) -> str:
        """Returns `:name=value` for each parameter that is pinned or differs from its default, in one spelling.

        A file is spelled as a hash of its contents. States store this text, so it must never change.
        """
        parameters = self.parameters()
        defaults = {name: parameters[name].default for name in parameters if name not in self.pinned}
        text = ""
        for name in sorted({*self.given, *self.pinned}):
            value = getattr(self, name)
            if value != defaults.get(name):
                text += f":{name}={value}"
        return text

    # A subclass must provide `graph`, and may override the others in this group.

    def graph(self, weights: Floats, rows: int) -> Graph:
        """Returns the HMM over experts with these prior weights. Only a graph that grows with time needs `rows`."""
        raise NotImplementedError

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        """Returns each series' MAP sequence. It may overwrite the log likelihoods [row, expert], which have no gaps."""
        raise NoExactMap("no exact method is known")

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        """Returns the most that the regret can be in each series, in nats, or None where no theorem applies."""
        return None

    def default_children(self) -> list[str] | None:
        """Returns the experts to combine if the model itself names them, as an HMM file does, and otherwise None."""
        return None

    def node_names(self) -> Sequence[str]:
        """Returns the names of the graph's nodes for a drawing, if they have any."""
        return ()

    def check_children(self, count: int) -> None:
        """Raises ValueError if the model cannot combine so many children."""

    def recipe(self) -> str | None:
        """Returns the spec that the model stands for if it is only a name, as `auto` is, and otherwise None."""
        return None

    @property
    def wants_length(self) -> bool:
        """Whether knowing the number of rows in advance saves work, or lets a refusal come at once."""
        return False

    def sized_for(self, rows: int | None) -> Self:
        """Returns the model fitted to a series of so many rows, or itself if the length makes no difference."""
        return self

    @property
    def accurate_rows(self) -> float:
        """The number of rows up to which the model's approximation, if it has one, keeps within its tolerance."""
        return math.inf

    # The rest follows from the above.

    @property
    def has_prior_cost(self) -> bool:
        """Whether a sequence of experts has a prior probability that the forward pass can compute."""
        return self.has_sequence_prior and self.method != "trim"

    @property
    def looks_ahead(self) -> bool:
        """Whether later rows say anything about the expert on an earlier one."""
        return self.has_hidden_chain and self.method != "ml"

    def can_join(self) -> bool:
        """Whether the model accepts --joining, for which its graph must say how a newcomer enters."""
        if self.method == "ml" or self.default_children():
            return False
        return self.graph(np.ones(1), 1).joining is not None

    def chain(self, weights: Floats) -> Chain:
        """Returns the chain that runs this model's graph by its `method`."""

        def build(rows: int) -> Graph:
            graph = self.graph(weights, rows)
            if self.method == "trim" and self.keep < 1:  # None of the kernel's shortcuts can trim.
                return graph.without_shortcuts()._replace(keep=self.keep)
            return graph._replace(ml_conditioning=self.method == "ml")

        return Chain(build)

    def check_budget(self, states: int, rows: int, instead: str) -> None:
        """Refuses a graph that would take too much work. The error advises the user to use `instead`."""
        if self.method == "trim":
            budget = f"{MAX_TRIMMED_STATES:,} states"
            is_within_budget = states <= MAX_TRIMMED_STATES
        else:
            budget = f"{MAX_STATES:,} states and {MAX_STATE_STEPS:,} states times rows"
            is_within_budget = states <= MAX_STATES and states * rows <= MAX_STATE_STEPS
        if not is_within_budget:
            needed = f"{states:,}" if states < 10**15 else f"about 10^{round(math.log10(states))}"
            raise UsageError(
                f"method={self.method} would need {needed} states for {rows:,} rows; "
                f"its budget is {budget}. Use {instead}."
            )

    def unambiguous_path(self, logs: Floats, series: Ragged, weights: Floats, graph: Graph) -> Decoded:
        """Finds the MAP sequences by Viterbi's algorithm over the graph's nodes.

        That is exact if each sequence of experts has only one path through the graph, or one that outweighs its others.
        """
        if len(graph.emits) * series.longest > MAX_PATH_STEPS:
            raise NoExactMap(f"it would pass the budget of {MAX_PATH_STEPS:,} states times rows")
        sequence = node_path(logs, series, graph)
        exact_chain = self.with_values(method="exact").chain(weights)
        return Decoded(sequence, -exact_chain.prior_cost(series, sequence))
