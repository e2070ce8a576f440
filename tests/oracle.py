"""The definitions, followed to the letter: every sequence of experts is enumerated, in Decimals.

A prior here is a function from a sequence, the prior weights and the credited rows so far to a probability.
"""

import itertools
import math
from decimal import Decimal
from types import SimpleNamespace

import numpy as np

from esp_cli.engine.graph import SILENT


def power(d):
    return 1 / d


def elias(d):
    return 1 / math.log2(d + 1)


def geometric(rate):
    return lambda d: (1 - rate) ** (d - 1)


def listed(*masses):
    return lambda d: sum(masses[d - 1 :])


def capped(survival, longest):
    return lambda d: survival(d) if d <= longest else 0


def by_switches(chance):
    """Adds up every set of switch times that can give the sequence. A switch may pick the same expert."""

    def prior(sequence, w, past):
        n = len(sequence)
        options = [(True,) if sequence[t] != sequence[t - 1] else (True, False) for t in range(1, n)]
        patterns = ([t for t, on in enumerate(flags, 1) if on] for flags in itertools.product(*options))
        return sum(chance(times, n) * math.prod(w[sequence[t]] for t in [0, *times]) for times in patterns)

    return prior


def share(rate_at):
    return by_switches(lambda times, n: math.prod(rate_at(t) if t in times else 1 - rate_at(t) for t in range(1, n)))


def fixed_share(alpha):
    return share(lambda t: alpha)


def jeffreys(heads, tosses):
    return math.gamma(heads + 0.5) * math.gamma(tosses - heads + 0.5) / math.gamma(tosses + 1) / math.pi


def run_length(survival):
    def chance(times, n):
        *whole, last = np.diff([0, *times, n]).tolist()
        return math.prod(survival(d) - survival(d + 1) for d in whole) * survival(last)

    return by_switches(chance)


def switch(theta=0.5, survival=power):
    def chance(times, n):
        draws = [
            (survival(t) - survival(t + 1)) / survival(before + 1) for before, t in itertools.pairwise([0, *times])
        ]
        no_more = survival(n) / survival(max(times, default=0) + 1)
        return theta ** len(times) * math.prod(draws) * (1 - theta + theta * no_more)

    return by_switches(chance)


def dirichlet(strength):
    def prior(sequence, w, past):
        k = len(w)
        return math.prod(
            (sequence[:t].count(e) + strength * k * w[e]) / (t + strength * k) for t, e in enumerate(sequence)
        )

    return prior


def overconfident(chance):
    def prior(sequence, w, past):
        safe = len(w)
        able = sum(weight for e, weight in enumerate(w) if set(sequence) <= {e, safe})
        return able * chance(sequence.count(safe), len(sequence))

    return prior


def variable_share(alpha):
    def prior(sequence, w, past):
        chance = w[sequence[0]]
        for row, (old, new) in zip(past, itertools.pairwise(sequence), strict=False):
            kept = (1 - alpha) ** max(0, -float(row[old].ln()))
            chance *= kept * (old == new) + (1 - kept) * w[new]
        return chance

    return prior


def from_graph(model):
    """For a model with no definition here: the sum over its graph's paths, walked in plain Python."""

    def prior(sequence, w, past):
        graph = model.sized_for(len(sequence) + 1).graph(np.array(w), len(sequence) + 1)
        arcs = graph.arcs

        def reach(node, t, mass, is_source=False):
            if graph.emits[node] != SILENT and not is_source:
                yield node, mass
                return
            schedule = graph.schedule(np.array([float(t)]))[0]
            for a in range(arcs.first[node], arcs.first[node + 1]):
                yield from reach(arcs.target[a], t, mass * (arcs.base[a] + arcs.slope[a] * schedule[arcs.slot[a]]))

        chance, arriving = 1.0, [pair for node, mass in enumerate(graph.start) for pair in reach(node, 0, mass)]
        for t, expert in enumerate(sequence, 1):
            held = {}
            for node, mass in arriving:
                if graph.emits[node] == expert and mass:
                    held[node] = held.get(node, 0) + mass
            if not held:
                return 0.0
            chance *= sum(held.values()) / sum(mass for _, mass in arriving)
            arriving = [pair for node, mass in held.items() for pair in reach(node, t, mass, True)]
        return chance

    return prior


def exact_cells(logs):
    return [[None if math.isnan(cell) else Decimal(cell).exp() for cell in row] for row in np.asarray(logs).tolist()]


def weighted_mean(weights, row):
    """The row's probability (1 if nobody spoke), and the row with its gaps credited."""
    spoken = [(x, p) for x, p in zip(weights, row, strict=True) if p is not None]
    joint = sum(x * p for x, p in spoken)
    mean = Decimal(1) if not spoken else joint / sum(x for x, _ in spoken) if joint else Decimal(0)
    return mean, [mean if p is None else p for p in row]


def _marginal(joint, t, k):
    total = sum(joint.values())
    return [sum(mass for sequence, mass in joint.items() if sequence[t] == e) / total for e in range(k)]


def enumerated(prior, cells, w):
    """Everything that the commands report, or None if some row has probability 0."""
    k, credited, found = len(cells[0]), [], SimpleNamespace(probability=[], predictive=[], filtered=[])

    def joint(length):
        return {
            sequence: Decimal(prior(sequence, w, credited)) * math.prod(map(list.__getitem__, credited, sequence))
            for sequence in itertools.product(range(k), repeat=length)
        }

    for t, row in enumerate(cells):
        before = joint(t + 1)
        found.predictive.append(_marginal(before, t, k))
        mean, full = weighted_mean(found.predictive[-1], row)
        if not mean:
            return None
        credited.append(full)
        found.probability.append(mean)
        found.joint = {sequence: mass * full[sequence[t]] for sequence, mass in before.items()}
        found.filtered.append(_marginal(found.joint, t, k))
    found.smoothed = [_marginal(found.joint, t, k) for t in range(len(cells))]
    found.next, found.credited = _marginal(joint(len(cells) + 1), len(cells), k), credited
    return found


def ruled(rule, cells, w):
    """The same for a rule without a hidden chain: rule(t, x, v, u, w) gives the next x and memory u."""
    w = np.array([Decimal(weight) for weight in w])
    x, u, found = w, w, SimpleNamespace(probability=[], predictive=[], filtered=[], credited=[], joint=None)
    for t, row in enumerate(cells, 1):
        mean, full = weighted_mean(x, row)
        if not mean:
            return None
        v = x * full / mean
        for kept, value in (
            (found.probability, mean),
            (found.predictive, x),
            (found.filtered, v),
            (found.credited, full),
        ):
            kept.append(value)
        x, u = rule(t, x, v, u, w)
    found.smoothed, found.next = found.filtered, x
    return found


def soft_bayes(t, x, v, u, w):
    eta, following = (1 / Decimal(row + 1).sqrt() for row in (t, t + 1))
    return following / eta * ((1 - eta) * x + eta * v) + (1 - following / eta) * w, u


def past_share(alpha):
    def rule(t, x, v, u, w):
        u = u + (v - u) / (t + 1)
        return (1 - Decimal(alpha)) * v + Decimal(alpha) * u, u

    return rule


def forgetting(factor):
    def rule(t, x, v, u, w):
        x = v ** Decimal(factor) * w ** (1 - Decimal(factor))
        return x / x.sum(), u

    return rule
