"""A spec with its models and their parameters checked, before there is any data."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ..engine.arrays import Integers
from ..errors import quoted, suggestion
from ..options import Modelling
from .binding import SAFE, Binder, Binding, may_be_model
from .prior import Prior
from .registry import model_class, model_name, model_names
from .spec import Spec, parse

_MOST_BINDINGS = 64  # each has its graphs, and a Combiner makes one for every newcomer


class Model:
    """A model is a checked spec. It needs the log's experts before it can run: see `bind`."""

    def __init__(self, source: str, options: Modelling) -> None:
        self.name, self.options = source.strip(), options
        self.spec = parse(source)
        self.guard = None if options.guard is None else parse(options.guard)
        self.pin({})

    def pin(self, pins: dict[str, dict[str, Any]]) -> None:
        """Gives some models' parameters the defaults that they had when a state began."""
        self._pins = pins
        self._priors: dict[tuple[str, int], Prior] = {}
        self._bindings: dict[tuple[tuple[str, ...], int | None], Binding] = {}
        priors = [prior for spec in (self.spec, self.guard) if spec for prior in self._collect(spec)]
        self.is_auto = bool(priors[0].recipe())
        self.wants_length = any(prior.wants_length for prior in priors)
        self._depends_on_length = any(prior.sized_for(1) is not prior for prior in priors)

    def _collect(self, spec: Spec) -> list[Prior]:
        """Checks all that can be checked without data. A bare child may yet turn out to be an expert."""
        found = [self.prior(spec)]
        if recipe := found[0].recipe():
            found += self._collect(parse(recipe))
        for child in spec.children or ():
            if may_be_model(child) and not (child.is_bare and child.name.text.startswith("@")):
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
        """The same for all spellings of one model. Call it after `bind`, which tells experts from models."""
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
                yield from within(child) if may_be_model(child) else [child.name.text]

        return list(dict.fromkeys([*within(self.spec), *dict(self.options.prior_weights)]))

    def stand_ins(self) -> tuple[str, ...]:
        """Experts that it can be laid over while a long log has no lines, and so none of its own."""
        safe = [self.options.safe] if isinstance(self.options.safe, str) else []
        others = [name for name in self.named_experts() if name not in safe]
        return *(others or [""]), *safe

    def mentions(self) -> set[str]:
        """Every name that it may treat in its own way. Series whose other experts differ can share a Binding."""

        def within(spec: Spec) -> Iterator[str]:
            yield spec.name.text
            for child in spec.children or ():
                yield from within(child)

        own = (name for prior in self._priors.values() for name in prior.default_children() or ())
        safe = self.options.safe if isinstance(self.options.safe, str) else SAFE
        return {*within(self.spec), *own, *dict(self.options.prior_weights), safe}

    def can_join(self, experts: tuple[str, ...]) -> bool:
        """Whether it would take --joining."""
        components = self.bind(experts, dict.fromkeys(experts), 1).components
        return not self.guard and all(component.prior.can_join() for component in components)

    def size_classes(self, rows: Integers) -> Integers:
        """A number for each length of series, such that equal numbers can share a Binding."""
        if self._depends_on_length:
            return rows
        return np.frexp(rows)[1] if self.wants_length else np.zeros_like(rows)  # a graph may grow with the rows

    def bind(self, experts: tuple[str, ...], known: Collection[str], rows: int | None) -> Binding:
        """For a series with these experts and at most that many rows, in a log that knows those.

        `known` is searched for each name, so for many experts it should be a dict or a set.
        """
        key = experts, rows and int(self.size_classes(np.array(rows)))
        if (binding := self._bindings.get(key)) is None:
            if len(self._bindings) > _MOST_BINDINGS:
                self._bindings.clear()
            binding = self._bindings[key] = Binder(self, experts, known, rows).bind()
        return binding


def expert_children(spec: Spec, experts: Collection[str]) -> list[bool]:
    """For each child at any depth, whether it is an expert. That tells `bayes` from `bayes()` beside such a name."""
    children = spec.children or ()
    own = [child.is_bare and child.name.text in experts for child in children]
    return own + [below for child in children for below in expert_children(child, experts)]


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
