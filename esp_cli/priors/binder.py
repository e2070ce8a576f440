"""Lays a spec over a series' experts: decides which names are models and which are experts, and builds the tree."""

from collections.abc import Callable, Collection

import numpy as np

from ..engine.arrays import Floats
from ..engine.tree import Submodel, Tree
from ..errors import UsageError, quoted, suggestion
from ..options import Modelling
from .binding import SAFE, Binding, Child, Component, child_name
from .prior import Prior
from .registry import model_names
from .spec import Spec, parse

_MEDIAN = "median"
_MEDIAN_IS_NOT_NESTED = "the median has no weights, so it cannot be nested. Use it alone, and pick its --experts."


def may_be_model(child: Spec) -> bool:
    """Whether a child is a model, unless the log turns out to have an expert of that name."""
    if not child.is_bare:
        return True
    if child.name.text == _MEDIAN:  # It is never a child, and many logs have an expert of that name.
        return False
    return child.names_file or (not child.name.is_quoted and child.name.text in model_names())


class Binder:
    """Makes one Binding, by walking a spec from the top down.

    Several methods take `inherited`: the children of a model whose spec lists none, or None if those are simply all
    the series' experts. `is_guard` says that the model is part of the --guard of one expert.
    """

    def __init__(
        self,
        prior_of: Callable[[Spec], Prior],
        guard: Spec | None,
        options: Modelling,
        experts: tuple[str, ...],
        known: Collection[str],
        rows: int | None,
    ) -> None:
        """`experts` are the series', `known` are all the log's, and `rows` is the series' length if that is known."""
        self._prior_of = prior_of
        self._guard = guard
        self._options = options
        self._experts = experts
        self._known = known
        self._rows = rows
        self._prior_weights = dict(options.prior_weights)
        self._components: list[Component] = []
        self._guard_of_expert: dict[str, Component] = {}
        self._weighted: set[str] = set()
        for name in self._prior_weights:
            self._require_expert(name, "--prior-weights")
        self._safe = self._safe_name()

    def bind(self, spec: Spec) -> Binding:
        self._add_component(spec, inherited=None)
        names = list(self._experts)
        for component in self._components:
            names += [child for child in component.children if isinstance(child, str)]
        columns = tuple(dict.fromkeys(names))
        tree = _build_tree(columns, self._components, self._options.joining)
        accurate_rows = min(component.prior.accurate_rows for component in self._components)
        return Binding(columns, self._components, tree, accurate_rows, self._weighted)

    def _require_expert(self, name: str, needed_by: str) -> None:
        if name not in self._known:
            raise UsageError(f"{needed_by}: there is no expert {quoted(name)}. {suggestion(name, self._known)}")

    def _safe_name(self) -> str | None:
        """Returns the safe expert's name. That is None without --safe, or if an expert has taken a constant's name."""
        safe = self._options.safe
        if isinstance(safe, str):
            self._require_expert(safe, "--safe")
            return safe
        if safe is None or SAFE in self._known:
            return None
        return SAFE

    def _require_safe(self, needed_by: str) -> str:
        """Returns the safe expert's name, or refuses if there is none."""
        if self._safe is not None:
            return self._safe
        if self._options.safe is not None:
            raise UsageError(f"an expert is already called {SAFE!r}. Use it with --safe {SAFE}, or --exclude it.")
        raise UsageError(
            f"{needed_by} needs a safe expert. Give --safe COLUMN, or for probabilities a constant such as --safe 0.5."
        )

    def _add_component(
        self, spec: Spec, inherited: list[Child] | None, name: str = "", is_guard: bool = False
    ) -> Component:
        """Adds the components of the spec's children, and then adds and returns the one for the spec itself."""
        prior = self._prior_of(spec).sized_for(self._rows)
        if not prior.has_weights and (spec.children or is_guard):
            spec.fail(_MEDIAN_IS_NOT_NESTED)
        children = self._children(spec, prior, inherited, is_guard)
        if recipe := prior.recipe():
            return self._add_component(parse(recipe), children, name or spec.text, is_guard)

        weighted_children = children
        if prior.takes_safe:
            safe = self._require_safe(spec.name.text)
            weighted_children = [child for child in children if child != safe]
            children = [*weighted_children, safe]
        weights = self._weights(spec, prior, weighted_children, is_guard)
        self._check_prior(spec, prior, len(weighted_children))

        component = Component(
            name=name or self._default_name(spec),
            prior=prior,
            weights=weights,
            children=tuple(children),
            has_safe=prior.takes_safe or (is_guard and children[-1] == self._safe),
            chain=prior.chain(weights),
            guarded=name if is_guard and name in self._known else None,
        )
        self._components.append(component)
        return component

    def _default_name(self, spec: Spec) -> str:
        """Returns the spec's text. Empty parentheses stay only where they tell the model from an expert."""
        return spec.text if spec.name.text in self._known else spec.text.removesuffix("()")

    def _weights(self, spec: Spec, prior: Prior, children: list[Child], is_guard: bool) -> Floats:
        """Returns the children's prior weights, which sum to 1."""
        if not children:
            spec.fail("there is no expert to combine, besides the safe one.")
        takes_prior_weights = prior.has_weights and not is_guard and prior.default_children() is None
        if takes_prior_weights:
            names = [child_name(child) for child in children]
            self._weighted.update(names)
            weights = np.array([self._prior_weights.get(name, 1.0) for name in names])
        else:
            weights = np.ones(len(children))
        if not weights.any():
            spec.fail("--prior-weights gives all of this model's experts weight 0. Raise one.")
        weights /= weights.max()  # This keeps the sum of huge weights finite.
        weights /= weights.sum()
        return weights

    def _check_prior(self, spec: Spec, prior: Prior, child_count: int) -> None:
        """Refuses a prior that cannot take so many children, or cannot take --joining."""
        try:
            prior.check_children(child_count)
        except ValueError as problem:
            spec.fail(f"{problem}.")
        if self._options.joining and not prior.can_join():
            spec.fail(
                "experts cannot join this model. Leave --joining out, or use a model that lets them, such as auto, "
                "switch or fixed-share, with its default method."
            )

    def _children(self, spec: Spec, prior: Prior, inherited: list[Child] | None, is_guard: bool) -> list[Child]:
        """Returns what a model combines: the experts that its prior names, the spec's children, or else the default."""
        named_by_prior = prior.default_children()
        if named_by_prior is not None:
            if spec.children or is_guard:
                spec.fail("this model names its own experts, so it takes no children and cannot guard.")
            for name in named_by_prior:
                if name != self._safe:
                    self._require_expert(name, spec.name.text)
            return [self._expert_or_its_guard(name) for name in named_by_prior]

        if not spec.children:
            left_out = self._safe if self._guard else None  # Each guard has the safe expert inside it.
            return inherited or [self._expert_or_its_guard(name) for name in self._experts if name != left_out]

        children: dict[str, Child] = {}
        for child in spec.children:
            spelling = child.name.text if child.is_bare else child.text
            if spelling in children:
                child.fail(f"{quoted(spelling)} is given twice. Keep one, and weigh it with --prior-weights.")
            children[spelling] = self._child(child, inherited, is_guard)
        return list(children.values())

    def _child(self, child: Spec, inherited: list[Child] | None, is_guard: bool) -> Child:
        """Resolves one child in a spec. A bare name means an expert if there is one, and otherwise a model."""
        name = child.name.text
        if child.is_bare and (name in self._known or name == self._safe):
            if is_guard:
                child.fail("--guard is applied to each expert and the safe one, so it names no experts.")
            return self._expert_or_its_guard(name)
        if name == _MEDIAN:
            child.fail(_MEDIAN_IS_NOT_NESTED)
        if not may_be_model(child):
            hint = suggestion(name, [*self._known, *model_names()])
            child.fail(f"there is no expert or model {quoted(name)}. {hint}")
        return self._add_component(child, inherited, is_guard=is_guard)

    def _expert_or_its_guard(self, name: str) -> Child:
        """Returns the expert or, under --guard, the one component that combines it with the safe expert."""
        if self._guard is None:
            return name
        safe = self._require_safe("--guard")
        if name == safe:
            return name
        if name not in self._guard_of_expert:
            self._guard_of_expert[name] = self._add_component(self._guard, [name, safe], name, is_guard=True)
        return self._guard_of_expert[name]


def _build_tree(columns: tuple[str, ...], components: list[Component], joining: bool) -> Tree:
    """Turns components into the engine's submodels, whose inputs number the columns first and the submodels after."""
    input_of_expert = {name: column for column, name in enumerate(columns)}
    input_of_component: dict[int, int] = {}  # by id, since a component holds arrays and has no hash
    input_keys: list[object] = list(range(len(columns)))
    submodels = []
    for component in components:
        inputs = tuple(
            input_of_expert[child] if isinstance(child, str) else input_of_component[id(child)]
            for child in component.children
        )
        key = _sharing_key(component, tuple(input_keys[index] for index in inputs))
        joining_weights = component.weights if joining else None
        submodels.append(Submodel(component.chain, inputs, component.has_safe, joining_weights, key))
        input_of_component[id(component)] = len(input_keys)
        input_keys.append(key)
    return Tree(len(columns), submodels)


def _sharing_key(component: Component, input_keys: tuple[object, ...]) -> object:
    """Returns a value that is equal for submodels that give the same numbers, so that several trees run only one."""
    prior = component.prior
    weights = component.weights.tobytes()
    return type(prior), prior.definition(), prior.accurate_rows, weights, input_keys, component.has_safe
