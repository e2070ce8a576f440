"""Lays a model over a series' experts: which names are models, which are experts, and the tree that they make."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats
from ..engine.chain import Chain
from ..engine.tree import Submodel, Tree
from ..errors import UsageError, quoted, suggestion
from .prior import Prior
from .registry import model_names
from .spec import Spec, parse

if TYPE_CHECKING:
    from .model import Model

SAFE = "safe"  # the name of a constant safe expert


class Component(NamedTuple):
    """A component is one level of a model."""

    name: str
    prior: Prior
    weights: Floats
    children: tuple["Child", ...]
    has_safe: bool  # the last child is the safe expert
    chain: Chain
    guarded: str | None  # the expert that it stands for, if --guard made it

    @property
    def child_names(self) -> list[str]:
        return [child if isinstance(child, str) else child.name for child in self.children]


Child = Component | str  # a str is an expert


class Binding(NamedTuple):
    """A binding is a model laid over one series' experts."""

    columns: tuple[str, ...]  # those experts, then any others that the model names
    components: list[Component]  # one per level of the tree
    tree: Tree
    accurate_rows: float  # the least of the grids' horizons
    weighted: set[str]  # the children whose prior weights count somewhere

    def has_prior_weight(self) -> Flags:
        """Which columns the top level can give any weight to."""
        reached = np.zeros(len(self.columns) + len(self.components), bool)
        reached[-1] = True
        for i, (component, level) in reversed(list(enumerate(zip(self.components, self.tree.submodels, strict=True)))):
            weights = np.append(component.weights, [1] * component.prior.takes_safe)
            reached[np.array(level.inputs)[weights > 0]] |= reached[len(self.columns) + i]
        return reached[: len(self.columns)]

    def child_columns(self, component: Component) -> list[int]:
        """For each child, the column whose name it goes by, or -1 for a model."""
        place = {name: i for i, name in enumerate(self.columns)}
        names = (child if isinstance(child, str) else child.guarded for child in component.children)
        return [-1 if name is None else place[name] for name in names]


def may_be_model(child: Spec) -> bool:
    name = child.name.text
    return not child.is_bare or (not child.name.is_quoted and (name in model_names() or name.startswith("@")))


class Binder:
    """A binder makes one Binding, by walking a spec from the top down."""

    def __init__(self, model: "Model", experts: tuple[str, ...], known: Collection[str], rows: int | None) -> None:
        self.model, self.experts, self.rows = model, experts, rows
        self.known = known
        self.components: list[Component] = []
        self.guarded: dict[str, Component] = {}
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
        raise UsageError(
            f"{user} needs a safe expert. Give --safe COLUMN, or for probabilities a constant such as --safe 0.5."
        )

    def bind(self) -> Binding:
        self._component(self.model.spec, None)
        named = [child for own in self.components for child in own.children if isinstance(child, str)]
        columns = tuple(dict.fromkeys([*self.experts, *named]))
        place: dict[str | int, int] = {name: i for i, name in enumerate(columns)}
        place |= {id(component): len(columns) + i for i, component in enumerate(self.components)}
        levels: list[Submodel] = []
        for component in self.components:
            inputs = tuple(place[child if isinstance(child, str) else id(child)] for child in component.children)
            sources = tuple(i if i < len(columns) else levels[i - len(columns)].key for i in inputs)
            prior = component.prior
            key = type(prior), prior.definition(), prior.accurate_rows, component.weights.tobytes(), sources
            joining = component.weights if self.model.options.joining else None
            levels.append(Submodel(component.chain, inputs, component.has_safe, joining, (key, component.has_safe)))
        accurate_rows = min(component.prior.accurate_rows for component in self.components)
        return Binding(columns, self.components, Tree(len(columns), levels), accurate_rows, self.weighted)

    def _component(self, spec: Spec, pool: list[Child] | None, name: str = "", guarding: bool = False) -> Component:
        """`pool` is what a model without children combines, if that is not simply all the experts."""
        prior = self.model.prior(spec).sized_for(self.rows)
        children = self._children(spec, prior, pool, guarding)
        if recipe := prior.recipe():
            return self._component(parse(recipe), children, name or spec.text, guarding)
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
        if self.model.options.joining and not prior.can_join():
            spec.fail(
                "experts cannot join this model. Leave --joining out, or use a model that lets them, such as auto, "
                "switch or fixed-share, with its default method."
            )
        weights /= weights.max()
        weights /= weights.sum()
        has_safe = prior.takes_safe or (guarding and children[-1] == self.safe)
        guarded = name if guarding and name in self.known else None
        name = name or (spec.text.removesuffix("()") if spec.name.text not in self.known else spec.text)
        self.components.append(
            Component(name, prior, weights, tuple(children), has_safe, prior.chain(weights), guarded)
        )
        return self.components[-1]

    def _children(self, spec: Spec, prior: Prior, pool: list[Child] | None, guarding: bool) -> list[Child]:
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
        children: dict[str, Child] = {}
        for child in spec.children:
            key = child.name.text if child.is_bare else child.text
            if key in children:
                child.fail(f"{quoted(key)} is given twice. Keep one, and weigh it with --prior-weights.")
            children[key] = self._child(child, pool, guarding)
        return list(children.values())

    def _child(self, child: Spec, pool: list[Child] | None, guarding: bool) -> Child:
        name = child.name.text
        if child.is_bare and (name in self.known or name == self.safe):
            if guarding:
                child.fail("--guard is applied to each expert and the safe one, so it names no experts.")
            return self._expert(name)
        if not may_be_model(child):
            child.fail(f"there is no expert or model {quoted(name)}. {suggestion(name, [*self.known, *model_names()])}")
        return self._component(child, pool, guarding=guarding)

    def _expert(self, name: str) -> Child:
        if self.model.guard is None or name == self._safe_for("--guard"):
            return name
        if name not in self.guarded:
            self.guarded[name] = self._component(
                self.model.guard, [name, self._safe_for("--guard")], name, guarding=True
            )
        return self.guarded[name]
