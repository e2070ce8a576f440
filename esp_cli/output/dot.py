"""A model's graphs in Graphviz's DOT language, with one box for each submodel."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..engine.graph import MEMORY, SILENT, Graph
from ..priors.binding import Component

_ROWS = 3  # how far a graph that grows is unrolled, and for how many t an arc that changes is labelled


def dot(components: list[Component]) -> str:
    """The DOT source for a model's submodels. A dashed arrow leads from each to those that are nested in it."""
    lines = ["digraph model {", "  rankdir=LR; compound=true;", '  node [fontname="sans"]; edge [fontsize=10];']
    for box, component in enumerate(components):
        lines.append(f"  subgraph cluster_{box} {{")
        lines.append(f"    label={_quoted(component.name)};")
        lines += [f"    {statement};" for statement in _statements(box, component)]
        lines.append("  }")
        for child in component.children:
            if isinstance(child, Component):
                child_box = next(index for index, other in enumerate(components) if other is child)
                style = f"style=dashed, lhead=cluster_{child_box}, ltail=cluster_{box}"
                lines.append(f"  start{box} -> start{child_box} [{style}];")
    lines.append("}")
    return "\n".join(lines) + "\n"


def _statements(box: int, component: Component) -> Iterator[str]:
    """The nodes and arcs of one submodel. A prior that runs on a grid is drawn as the exact HMM that it stands for."""
    prior = component.prior
    if prior.method == "grid":
        prior = prior.with_values(method="exact")
    graph = prior.graph(component.weights, _ROWS)
    node_names = prior.node_names()

    yield f'start{box} [shape=plaintext, label="start"]'
    for state, emitted in enumerate(graph.emits.tolist()):
        node = f"n{box}_{state}"
        if emitted == SILENT:
            label = node_names[state] if node_names else ""
            yield f"{node} [shape=point, width=0.15, xlabel={_quoted(label)}]"
        elif emitted == MEMORY:
            yield f'{node} [style=dotted, label="memory"]'
        else:
            expert = component.child_names[emitted]
            label = f"{node_names[state]}: {expert}" if node_names else expert
            yield f"{node} [label={_quoted(label)}]"
        if graph.start[state]:
            yield f"start{box} -> {node} [label={_quoted(_number(graph.start[state]))}]"
        for target, label in _labelled_arcs(graph, state, normalise=prior.has_hidden_chain):
            yield f"{node} -> n{box}_{target} [label={_quoted(label)}]"


def _labelled_arcs(graph: Graph, state: int, normalise: bool) -> Iterator[tuple[int, str]]:
    """The target and the label of each arc that leaves a state. One whose weight changes has it for the first few t."""
    arcs = slice(graph.arcs.first[state], graph.arcs.first[state + 1])
    targets = graph.arcs.target[arcs]
    slopes = graph.arcs.slope[arcs]
    if graph.loss_decay and slopes.any():
        yield from zip(targets, ("(1-alpha)^loss", "the rest"), strict=True)
        return

    times = np.arange(1.0, _ROWS + 1)
    scheduled = graph.schedule(times)[:, graph.arcs.slot[arcs]]
    weights = graph.arcs.base[arcs] + slopes * scheduled  # [time, arc]
    # A count cannot exceed t. Where it would, a weight is negative, and the state cannot be reached yet.
    is_reachable = (weights >= 0).all(axis=1)
    if normalise and slopes.any():
        weights /= np.where(is_reachable, weights.sum(axis=1), 1)[:, None]

    for target, arc_weights in zip(targets, weights[is_reachable].T, strict=True):
        if not arc_weights.any():
            continue
        if len(set(arc_weights)) == 1 and is_reachable.all():
            yield target, _number(arc_weights[0])
        else:
            timed_weights = zip(times[is_reachable], arc_weights, strict=True)
            yield target, ", ".join(f"t={time:.0f}: {_number(weight)}" for time, weight in timed_weights)


def _quoted(text: str) -> str:
    """Text as a DOT string that Graphviz shows as it is."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    escaped = printable.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{escaped}"'


def _number(value: float) -> str:
    """A weight as a decimal, or as a simple fraction such as 1/3 if that is exact and the decimal is long."""
    decimal = f"{value:.4g}"
    fraction = Fraction(value).limit_denominator(12)
    is_exact = abs(fraction - value) < 1e-12 * value
    return str(fraction) if is_exact and len(decimal) > 4 else decimal
