"""A model's graphs in Graphviz's language, one box for each level."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..engine.graph import MEMORY, SILENT, Graph
from ..priors.binding import Component

_ROWS = 3  # how far a graph that grows is unrolled, and for how many t an arc that changes is labelled


def dot(components: list[Component]) -> str:
    lines = ["digraph model {", "  rankdir=LR; compound=true;", '  node [fontname="sans"]; edge [fontsize=10];']
    for level, component in enumerate(components):
        lines += [f"  subgraph cluster_{level} {{", f"    label={_text(component.name)};"]
        lines += [f"    {line};" for line in _level(level, component)]
        lines.append("  }")
        for child in component.children:
            if isinstance(child, Component):
                below = next(i for i, other in enumerate(components) if other is child)
                lines.append(
                    f"  start{level} -> start{below} [style=dashed, lhead=cluster_{below}, ltail=cluster_{level}];"
                )
    return "\n".join([*lines, "}", ""])


def _text(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return '"' + printable.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def _level(level: int, component: Component) -> Iterator[str]:
    """A grid is drawn as the exact HMM that it stands for."""
    prior = component.prior.with_values(method="exact") if component.prior.method == "grid" else component.prior
    graph, names = prior.graph(component.weights, _ROWS), prior.node_names()
    yield f'start{level} [shape=plaintext, label="start"]'
    for state, emits in enumerate(graph.emits.tolist()):
        if emits == SILENT:
            yield f"n{level}_{state} [shape=point, width=0.15, xlabel={_text(names[state] if names else '')}]"
        elif emits == MEMORY:
            yield f'n{level}_{state} [style=dotted, label="memory"]'
        else:
            expert = component.child_names[emits]
            yield f"n{level}_{state} [label={_text(f'{names[state]}: {expert}' if names else expert)}]"
        if graph.start[state]:
            yield f"start{level} -> n{level}_{state} [label={_text(_number(graph.start[state]))}]"
        for target, label in _arcs(graph, state, prior.has_hidden_chain):
            yield f"n{level}_{state} -> n{level}_{target} [label={_text(label)}]"


def _arcs(graph: Graph, state: int, normalise: bool) -> Iterator[tuple[int, str]]:
    own, times = slice(*graph.arcs.first[state : state + 2]), np.arange(1.0, _ROWS + 1)
    slot, slope = graph.arcs.slot[own], graph.arcs.slope[own]
    if graph.loss_decay and slope.any():
        yield from zip(graph.arcs.target[own], ("(1-alpha)^loss", "the rest"), strict=True)
        return
    weights = graph.arcs.base[own] + slope * graph.schedule(times)[:, slot]
    reachable = (weights >= 0).all(axis=1)  # a count cannot exceed t
    if normalise and slope.any():
        weights /= np.where(reachable, weights.sum(axis=1), 1)[:, None]
    for target, values in zip(graph.arcs.target[own], weights[reachable].T, strict=True):
        if len(set(values)) > 1 or (values.any() and not reachable.all()):
            yield target, ", ".join(f"t={t:.0f}: {_number(v)}" for t, v in zip(times[reachable], values, strict=True))
        elif values.any():
            yield target, _number(values[0])


def _number(value: float) -> str:
    simple = Fraction(value).limit_denominator(12)
    return str(simple) if abs(simple - value) < 1e-12 * value and len(f"{value:.4g}") > 4 else f"{value:.4g}"
