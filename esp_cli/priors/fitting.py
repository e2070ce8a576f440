"""Lays a model over a series' experts: which names are models, which are experts, and the tree that they make."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..engine.arrays import Floats
from ..engine.chain import Chain
from ..engine.tree import Level, Tree
from ..errors import UsageError, quoted, suggestion
from .prior import Prior
from .registry import model_names
from .spec import Spec, parse

if TYPE_CHECKING:
    from .model import Model

SAFE = "safe"  # the name of a constant safe expert


class Node(NamedTuple):
    """One level of a model."""

    name: str
    prior: Prior
    weights: Floats
    children: tuple["Node | str", ...]  # a str is an expert
    has_safe: bool  # the last child is the safe expert
    chain: Chain

    @property
    def child_names(self) -> list[str]:
        return [child if isinstance(child, str) else child.name for child in self.children]


class Fitted(NamedTuple):
    """A model laid over one series' experts."""

    columns: tuple[str, ...]  # those experts, then any others that the model names
    nodes: list[Node]  # one per level of the tree
    tree: Tree
    accurate_rows: float  # the least of the grids' horizons
    weighted: set[str]  # the children whose prior weights count somewhere


def may_be_model(child: Spec) -> bool:
    name = child.name.text
    return not child.is_bare or (not child.name.is_quoted and (name in model_names() or name.startswith("@")))


class Fitter:
    def __init__(self, model: "Model", experts: tuple[str, ...], known: Collection[str], rows: int | None) -> None:
        self.model, self.experts, self.rows = model, experts, rows
        self.known = known
        self.nodes: list[Node] = []
        self.guarded: dict[str, Node] = {}
        self.weighted: set[str] = set()
        for name in dict(model.options.prior_weights):
            self._require(name, "--prior-weights")
        self.safe = self._safe_name(model.options.safe)

    def _require(self, name: str, option: str) -> None:
        if name not in self.known:
            raise UsageError(f"{option}: there is no expert {quoted(name)}. {suggestion(name, self.known)}")

    def _safe_name(self, safe: str | float | None) -> str | None:
        if isinstance(safe, str):
            self._require(safe, "--safe")
            return safe
        return None if safe is None or SAFE in self.known else SAFE

    def _safe_for(self, user: str) -> str:
        if self.safe is not None:
            return self.safe
        if self.model.options.safe is not None:
            raise UsageError(f"an expert is already called {SAFE!r}. Use it with --safe {SAFE}, or --exclude it.")
        raise UsageError(f"{user} needs a safe expert. Give --safe COLUMN, or a constant such as --safe 0.5.")

    def fitted(self) -> Fitted:
        self._node(self.model.spec, None)
        named = [child for node in self.nodes for child in node.children if isinstance(child, str)]
        columns = tuple(dict.fromkeys([*self.experts, *named]))
        place: dict[str | int, int] = {name: i for i, name in enumerate(columns)}
        place |= {id(node): len(columns) + i for i, node in enumerate(self.nodes)}
        levels = [
            Level(node.chain, tuple(place[c if isinstance(c, str) else id(c)] for c in node.children), node.has_safe)
            for node in self.nodes
        ]
        accurate_rows = min(node.prior.accurate_rows for node in self.nodes)
        return Fitted(columns, self.nodes, Tree(len(columns), levels), accurate_rows, self.weighted)

    def _node(self, spec: Spec, pool: list[Node | str] | None, name: str = "", guarding: bool = False) -> Node:
        """`pool` is what a model without children combines, if that is not simply all the experts."""
        prior = self.model.prior(spec).sized_for(self.rows)
        children = self._children(spec, prior, pool, guarding)
        if recipe := prior.recipe():
            return self._node(parse(recipe), children, name or spec.text, guarding)
        if prior.takes_safe:
            safe = self._safe_for(spec.name.text)
            children = [*(child for child in children if child != safe), safe]
        names = [child if isinstance(child, str) else child.name for child in children]
        weighted = names[: len(names) - prior.takes_safe]
        takes_weights = not guarding and prior.default_children() is None
        given = dict(self.model.options.prior_weights) if takes_weights else {}
        weights = np.array([given.get(child, 1.0) for child in weighted])
        if takes_weights:
            self.weighted.update(weighted)
        if not weighted:
            spec.fail("there is no expert to combine, besides the safe one.")
        if not weights.any():
            spec.fail("--prior-weights gives all of this model's experts weight 0. Raise one.")
        try:
            prior.check_children(len(weighted))
        except ValueError as problem:
            spec.fail(f"{problem}.")
        weights /= weights.max()
        weights /= weights.sum()
        has_safe = prior.takes_safe or (guarding and children[-1] == self.safe)
        name = name or (spec.text.removesuffix("()") if spec.name.text not in self.known else spec.text)
        self.nodes.append(Node(name, prior, weights, tuple(children), has_safe, prior.chain(weights)))
        return self.nodes[-1]

    def _children(self, spec: Spec, prior: Prior, pool: list[Node | str] | None, guarding: bool) -> list[Node | str]:
        own = prior.default_children()
        if own is not None:
            if spec.children or guarding:
                spec.fail("this model names its own experts, so it takes no children and cannot guard.")
            for name in own:
                if name != self.safe:
                    self._require(name, spec.name.text)
            return [self._expert(name) for name in own]
        if not spec.children:
            outside = self.safe if self.model.guard else None
            return pool or [self._expert(name) for name in self.experts if name != outside]
        children: dict[str, Node | str] = {}
        for child in spec.children:
            key = child.name.text if child.is_bare else child.text
            if key in children:
                child.fail(f"{quoted(key)} is given twice. Keep one, and weigh it with --prior-weights.")
            children[key] = self._child(child, pool, guarding)
        return list(children.values())

    def _child(self, child: Spec, pool: list[Node | str] | None, guarding: bool) -> Node | str:
        name = child.name.text
        if child.is_bare and (name in self.known or name == self.safe):
            if guarding:
                child.fail("--guard is applied to each expert and the safe one, so it names no experts.")
            return self._expert(name)
        if not may_be_model(child):
            child.fail(f"there is no expert or model {quoted(name)}. {suggestion(name, [*self.known, *model_names()])}")
        return self._node(child, pool, guarding=guarding)

    def _expert(self, name: str) -> Node | str:
        if self.model.guard is None or name == self._safe_for("--guard"):
            return name
        if name not in self.guarded:
            self.guarded[name] = self._node(self.model.guard, [name, self._safe_for("--guard")], name, guarding=True)
        return self.guarded[name]
