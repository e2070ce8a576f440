"""The definitions, followed to the letter: every sequence of experts is enumerated, in Decimals.

A *prior* here is a function prior(sequence, w, past) that gives the probability of a sequence of experts' indices.
`w` holds the prior weights. `past` holds the likelihoods [row][expert] so far, with the gaps credited.

A *survival* function gives the probability that a duration is at least d.

A *rule* is a model without a hidden chain. rule(t, predictive, filtered, memory, w) takes the weights before and
after row t, and gives the next predictive weights and the next memory.
"""

import itertools
import math
from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from esp_cli.engine.graph import SILENT


def power(d):
    return 1 / d


def elias(d):
    return 1 / math.log2(d + 1)


def geometric(rate):
    return lambda d: (1 - rate) ** (d - 1)


def listed(*masses):
    """The survival function of a law that gives these masses to the durations 1, 2, and so on."""
    return lambda d: sum(masses[d - 1 :])


def capped(survival, longest):
    return lambda d: survival(d) if d <= longest else 0


def _switch_times(sequence):
    """Every list of switch times that can give the sequence. A switch may pick the same expert again."""
    choices = [(True,) if old != new else (True, False) for old, new in itertools.pairwise(sequence)]
    for switches in itertools.product(*choices):
        yield [t for t, is_switch in enumerate(switches, 1) if is_switch]


def by_switches(chance_of_times):
    """The prior in which chance_of_times(times, rows) draws the switch times, and `w` each segment's expert."""

    def prior(sequence, w, past):
        total = 0
        for times in _switch_times(sequence):
            chance_of_experts = math.prod(w[sequence[start]] for start in [0, *times])
            total += chance_of_times(times, len(sequence)) * chance_of_experts
        return total

    return prior


def share(rate_at):
    """The prior that switches after row t with probability rate_at(t)."""

    def chance_of_times(times, rows):
        return math.prod(rate_at(t) if t in times else 1 - rate_at(t) for t in range(1, rows))

    return by_switches(chance_of_times)


def fixed_share(alpha):
    return share(lambda t: alpha)


def jeffreys(heads, tosses):
    """The probability of one sequence of tosses with so many heads, under Jeffreys' prior on the coin's bias."""
    return math.gamma(heads + 0.5) * math.gamma(tosses - heads + 0.5) / math.gamma(tosses + 1) / math.pi


def universal_share():
    """The prior that switches at a fixed rate, which has Jeffreys' prior."""
    return by_switches(lambda times, rows: jeffreys(len(times), rows - 1))


def run_length(survival):
    """The prior whose segments have independent lengths. The last segment may go on."""

    def chance_of_times(times, rows):
        *finished, last = np.diff([0, *times, rows]).tolist()
        return math.prod(survival(d) - survival(d + 1) for d in finished) * survival(last)

    return by_switches(chance_of_times)


def switch(theta=0.5, survival=power):
    """The switch distribution: with probability theta there is another switch, at a time later than the last."""

    def chance_of_times(times, rows):
        chance = 1
        previous = 0
        for t in times:
            chance *= theta * (survival(t) - survival(t + 1)) / survival(previous + 1)
            previous = t
        next_is_later = survival(rows) / survival(previous + 1)
        return chance * (1 - theta + theta * next_is_later)

    return by_switches(chance_of_times)


def dirichlet(strength):
    """The prior that draws each row's expert from fixed weights, which have a Dirichlet prior."""

    def prior(sequence, w, past):
        total_strength = strength * len(w)
        chance = 1
        for t, expert in enumerate(sequence):
            chance *= (sequence[:t].count(expert) + total_strength * w[expert]) / (t + total_strength)
        return chance

    return prior


def overconfident(chance_of_safe_rows):
    """The prior that keeps one expert, whom the safe expert replaces on some rows. The safe expert comes last."""

    def prior(sequence, w, past):
        safe = len(w)
        chance_of_expert = sum(weight for expert, weight in enumerate(w) if set(sequence) <= {expert, safe})
        return chance_of_expert * chance_of_safe_rows(sequence.count(safe), len(sequence))

    return prior


def variable_share(alpha):
    """The prior under which an expert is kept with probability (1 - alpha) to the power of its loss."""

    def prior(sequence, w, past):
        chance = w[sequence[0]]
        for row, (old, new) in zip(past, itertools.pairwise(sequence), strict=False):
            loss = max(0, -float(row[old].ln()))
            kept = (1 - alpha) ** loss
            chance *= kept * (old == new) + (1 - kept) * w[new]
        return chance

    return prior


def _arrive(graph, node, t, mass):
    """Yields each emitting node that mass arriving at this node after row t comes to rest at, with its part."""
    if graph.emits[node] == SILENT:
        yield from _leave(graph, node, t, mass)
    else:
        yield node, mass


def _leave(graph, node, t, mass):
    """Yields each emitting node that mass leaving this node after row t comes to rest at, with its part."""
    arcs = graph.arcs
    schedule = graph.schedule(np.array([float(t)]))[0]
    for arc in range(arcs.first[node], arcs.first[node + 1]):
        chance = arcs.base[arc] + arcs.slope[arc] * schedule[arcs.slot[arc]]
        yield from _arrive(graph, arcs.target[arc], t, mass * chance)


def from_graph(model):
    """The prior of a model with no definition here: the sum over its graph's paths, walked in plain Python."""

    def prior(sequence, w, past):
        rows = len(sequence) + 1
        graph = model.sized_for(rows).graph(np.array(w), rows)
        arrivals = []
        for node, mass in enumerate(graph.start):
            arrivals += _arrive(graph, node, 0, mass)
        chance = 1.0
        for t, expert in enumerate(sequence, 1):
            matching = defaultdict(float)
            for node, mass in arrivals:
                if graph.emits[node] == expert and mass:
                    matching[node] += mass
            if not matching:
                return 0.0
            chance *= sum(matching.values()) / sum(mass for _, mass in arrivals)
            arrivals = []
            for node, mass in matching.items():
                arrivals += _leave(graph, node, t, mass)
        return chance

    return prior


def soft_bayes(t, predictive, filtered, memory, w):
    rate = 1 / Decimal(t + 1).sqrt()
    next_rate = 1 / Decimal(t + 2).sqrt()
    stepped = (1 - rate) * predictive + rate * filtered
    return next_rate / rate * stepped + (1 - next_rate / rate) * w, memory


def past_share(alpha):
    """The rule that shares with the mean of the earlier filtered weights, which is its memory."""

    def rule(t, predictive, filtered, memory, w):
        memory = memory + (filtered - memory) / (t + 1)
        return (1 - Decimal(alpha)) * filtered + Decimal(alpha) * memory, memory

    return rule


def forgetting(factor):
    def rule(t, predictive, filtered, memory, w):
        flattened = filtered ** Decimal(factor) * w ** (1 - Decimal(factor))
        return flattened / flattened.sum(), memory

    return rule


class Solution(NamedTuple):
    """Everything that the commands report about one series, in Decimals."""

    probability: Any  # [row]
    predictive: Any  # [row][expert]
    filtered: Any  # [row][expert]
    smoothed: Any  # [row][expert]
    next: Any  # [expert]
    credited: Any  # The likelihoods [row][expert], with each gap given its row's probability.
    joint: Any  # Each sequence's joint probability with the data. A rule has None.


def exact_cells(logs):
    """Turns log likelihoods [row, expert] into lists of Decimal likelihoods, with None for a gap."""

    def exact(cell):
        return None if math.isnan(cell) else Decimal(cell).exp()

    return [[exact(cell) for cell in row] for row in np.asarray(logs).tolist()]


def weighted_mean(weights, row):
    """The row's probability (1 if nobody spoke), and the row with its gaps credited."""
    speakers = [(weight, cell) for weight, cell in zip(weights, row, strict=True) if cell is not None]
    total = sum(weight * cell for weight, cell in speakers)
    if not speakers:
        mean = Decimal(1)
    elif not total:
        mean = Decimal(0)
    else:
        mean = total / sum(weight for weight, _ in speakers)
    return mean, [mean if cell is None else cell for cell in row]


def likelihood(sequence, rows):
    """The product of the cells that a sequence of experts picks. Either may be longer than the other."""
    return math.prod(row[expert] for row, expert in zip(rows, sequence, strict=False))


def _marginal(joint, t, experts):
    """The distribution of row t's expert, from the masses of whole sequences."""
    masses = [0] * experts
    for sequence, mass in joint.items():
        masses[sequence[t]] += mass
    return [mass / sum(masses) for mass in masses]


def enumerated(prior, cells, w):
    """A prior's Solution on the likelihoods [row][expert], or None if some row has probability 0."""
    experts = len(cells[0])
    probability, predictive, filtered, credited = [], [], [], []

    def joint_with_rows_so_far(length):
        sequences = itertools.product(range(experts), repeat=length)
        return {
            sequence: Decimal(prior(sequence, w, credited)) * likelihood(sequence, credited) for sequence in sequences
        }

    for t, row in enumerate(cells):
        joint_before = joint_with_rows_so_far(t + 1)
        predictive.append(_marginal(joint_before, t, experts))
        mean, credited_row = weighted_mean(predictive[-1], row)
        if not mean:
            return None
        probability.append(mean)
        credited.append(credited_row)
        joint = {sequence: mass * credited_row[sequence[t]] for sequence, mass in joint_before.items()}
        filtered.append(_marginal(joint, t, experts))
    smoothed = [_marginal(joint, t, experts) for t in range(len(cells))]
    next_weights = _marginal(joint_with_rows_so_far(len(cells) + 1), len(cells), experts)
    return Solution(probability, predictive, filtered, smoothed, next_weights, credited, joint)


def ruled(rule, cells, w):
    """A rule's Solution on the likelihoods [row][expert], or None if some row has probability 0.

    A rule has no hidden chain to smooth over, so its smoothed weights are its filtered ones.
    """
    w = np.array([Decimal(weight) for weight in w])
    weights = memory = w
    probability, predictive, filtered, credited = [], [], [], []
    for t, row in enumerate(cells, 1):
        mean, credited_row = weighted_mean(weights, row)
        if not mean:
            return None
        probability.append(mean)
        credited.append(credited_row)
        predictive.append(weights)
        filtered.append(weights * credited_row / mean)
        weights, memory = rule(t, weights, filtered[-1], memory, w)
    return Solution(probability, predictive, filtered, smoothed=filtered, next=weights, credited=credited, joint=None)
