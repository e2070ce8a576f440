"""Gives a spec its meaning: which names are models, which are experts, and the tree that they make."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine.arrays import Floats
from ..engine.chain import Chain
from ..engine.tree import Level, Tree
from ..errors import UsageError, quoted, suggestion
from ..options import Modelling
from .prior import Prior
from .registry import model_class, model_name, model_names
from .spec import Spec, parse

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


class Model:
    """A checked spec. It needs the log's experts before it can run: see `fit`."""

    def __init__(self, source: str, options: Modelling) -> None:
        self.name, self.options = source.strip(), options
        self.spec = parse(source)
        self.guard = None if options.guard is None else parse(options.guard)
        self.pin({})

    def pin(self, pins: dict[str, dict[str, Any]]) -> None:
        """Gives some models' parameters the defaults that they had when a state began."""
        self._pins = pins
        self._priors: dict[tuple[str, int], Prior] = {}
        self._fits: dict[tuple[tuple[str, ...], int | None], Fitted] = {}
        priors = [prior for spec in (self.spec, self.guard) if spec for prior in self._collect(spec)]
        self.wants_length = any(prior.wants_length for prior in priors)
        self._depends_on_length = any(prior.sized_for(1) is not prior for prior in priors)

    def _collect(self, spec: Spec) -> list[Prior]:
        """Checks all that can be checked without data. A bare child may yet turn out to be an expert."""
        found = [self.prior(spec)]
        if recipe := found[0].recipe():
            found += self._collect(parse(recipe))
        for child in spec.children or ():
            if _may_be_model(child) and not (child.is_bare and child.name.text.startswith("@")):
                found += self._collect(child)
        return found

    def prior(self, spec: Spec) -> Prior:
        key = spec.source, spec.name.at
        if key not in self._priors:
            self._priors[key] = _make_prior(spec, self._pins.get(spec.name.text, {}))
        return self._priors[key]

    def pins(self) -> dict[str, dict[str, Any]]:
        pinning = (prior for prior in self._priors.values() if prior.pinned)
        return {model_name(type(prior)): {name: getattr(prior, name) for name in prior.pinned} for prior in pinning}

    def definition(self, spec: Spec) -> str:
        """The same for all spellings of one model. Call it after `fit`, which tells experts from models."""
        name = "@" if spec.name.text.startswith("@") else spec.name.text
        children = [
            self.definition(child) if (child.source, child.name.at) in self._priors else repr(child.name.text)
            for child in spec.children or ()
        ]
        return name + self.prior(spec).definition() + (f"({','.join(children)})" if children else "")

    def named_experts(self) -> list[str]:
        """The experts that the spec and the prior weights name, for use without a log."""

        def within(spec: Spec) -> Iterator[str]:
            yield from self.prior(spec).default_children() or ()
            for child in spec.children or ():
                yield from within(child) if _may_be_model(child) else [child.name.text]

        return list(dict.fromkeys([*within(self.spec), *dict(self.options.prior_weights)]))

    def fit(self, experts: tuple[str, ...], known: Sequence[str], rows: int | None) -> Fitted:
        """For a series with these experts and at most that many rows, in a log that knows those."""
        key = experts, rows if self._depends_on_length else None
        if key not in self._fits:
            self._fits[key] = _Fitter(self, experts, known, rows).fitted()
        return self._fits[key]


def _may_be_model(child: Spec) -> bool:
    name = child.name.text
    return not child.is_bare or (not child.name.is_quoted and (name in model_names() or name.startswith("@")))


def _make_prior(spec: Spec, defaults: dict[str, Any]) -> Prior:
    name = spec.name.text
    values: dict[str, object] = {}
    kind: type[Prior]
    if name.startswith("@") and not spec.name.is_quoted:
        from .hmm_file import read_hmm
        from .user_hmm import UserHmm

        kind, values["hmm"] = UserHmm, read_hmm(name[1:])
    elif name in model_names():
        kind = model_class(name)
    else:
        spec.fail(f"there is no model {quoted(name)}. {suggestion(name, model_names())}")
    parameters = kind.parameters()
    for key, value in spec.settings:
        if key.text not in parameters:
            spec.fail(f"{name} has no parameter {quoted(key.text)}. {suggestion(key.text, parameters)}", key)
        if key.text in values:
            spec.fail(f"{key.text} is given twice. Keep one.", key)
        try:
            values[key.text] = parameters[key.text].parse(value.text)
        except ValueError as expected:
            spec.fail(f"{key.text} is {quoted(value.text)}, but must be {expected}.", value)
    try:
        return kind(**defaults | values)
    except ValueError as problem:
        spec.fail(f"{problem}.")


class _Fitter:
    def __init__(self, model: Model, experts: tuple[str, ...], known: Sequence[str], rows: int | None) -> None:
        self.model, self.experts, self.rows = model, experts, rows
        self.known = dict.fromkeys(known)
        self.nodes: list[Node] = []
        self.guarded: dict[str, Node] = {}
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
        return Fitted(columns, self.nodes, Tree(len(columns), levels), min(n.prior.accurate_rows for n in self.nodes))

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
        given = {} if guarding else dict(self.model.options.prior_weights)
        weights = np.array([given.get(child, 1.0) for child in weighted])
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
        if not _may_be_model(child):
            child.fail(f"there is no expert or model {quoted(name)}. {suggestion(name, [*self.known, *model_names()])}")
        return self._node(child, pool, guarding=guarding)

    def _expert(self, name: str) -> Node | str:
        if self.model.guard is None or name == self._safe_for("--guard"):
            return name
        if name not in self.guarded:
            self.guarded[name] = self._node(self.model.guard, [name, self._safe_for("--guard")], name, guarding=True)
        return self.guarded[name]
