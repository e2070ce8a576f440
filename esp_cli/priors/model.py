"""A whole model as the user asked for it, checked as far as it can be before there is any data."""

import copy
from collections.abc import Collection, Iterator
from typing import Any, Self

import numpy as np

from ..engine.arrays import Integers
from ..errors import UsageError, quoted
from ..options import Modelling
from .binder import Binder, may_be_model
from .binding import SAFE, Binding
from .factory import make_prior
from .prior import Prior
from .registry import model_name
from .spec import Spec, parse

_MAX_CACHED_BINDINGS = 64  # Each holds its graphs, and a Combiner makes one for every newcomer.

Pins = dict[str, dict[str, Any]]  # the values of `Prior.pinned` parameters, by model and then by parameter


class Model:
    """A checked spec with the options that all models share. It can run once `bind` has given it experts."""

    def __init__(self, source: str, options: Modelling, name_suffix: str = "") -> None:
        self.name = source.strip() + name_suffix
        self.options = options
        self.spec = parse(source)
        self.guard = None if options.guard is None else parse(options.guard)
        self.pin({})

    def with_safe(self, safe: str | float | None) -> Self:
        """Returns a copy whose --safe is this expert or constant. It keeps the pins, and reads no file again."""
        model = copy.copy(self)
        model.options = self.options._replace(safe=safe)
        model._priors = dict(self._priors)
        model._defaults_in_use = dict(self._defaults_in_use)
        model._bindings = {}
        return model

    def pin(self, pins: Pins) -> None:
        """Makes the priors afresh, giving their pinned parameters the defaults that they had when a state began."""
        self._pins = pins
        self._defaults_in_use: Pins = {}  # A spec may have the same model elsewhere, with its version spelled out.
        self._priors: dict[tuple[str, int], Prior] = {}  # by `Spec.identity`
        self._bindings: dict[tuple[tuple[str, ...], int | None], Binding] = {}  # by experts and size class
        priors = self._make_priors(self.spec)
        if self.guard:
            priors += self._make_priors(self.guard)
        outermost = self.prior(self.spec)
        self.is_auto = bool(outermost.recipe())
        self.auto_version: int | None = getattr(outermost, "version", None)
        self.is_median = not outermost.has_weights
        self.wants_length = any(prior.wants_length for prior in priors)
        self._depends_on_length = any(prior.sized_for(1) is not prior for prior in priors)

    def pins(self) -> Pins:
        """Returns what a state must store so that `pin` can restore today's defaults."""
        pins = {}
        for prior in self._priors.values():
            if prior.pinned:
                pins[model_name(type(prior))] = {name: getattr(prior, name) for name in prior.pinned}
        return pins | self._defaults_in_use

    def refuse_median(self, lacking: str, remedy: str) -> None:
        """Refuses a result that the median does not have."""
        if self.is_median:
            raise UsageError(f"the median has no {lacking}. {remedy}, or use a model that learns, such as auto.")

    def require_posterior_of_sequences(self, option: str) -> None:
        """Refuses an option that needs the joint posterior of the outermost model's experts, if that has none."""
        outermost = self.outermost_prior
        if not outermost.has_hidden_chain:
            problem = (
                "only updates its weights, and has no posterior over sequences. Use the model switch or run-length"
            )
        elif outermost.method in ("ml", "trim"):
            problem = f"only approximates its posterior. Leave method={outermost.method} out, or use the model switch"
        else:
            return
        raise UsageError(f"{option} has no meaning here: {quoted(self.name)} {problem}.")

    @property
    def outermost_prior(self) -> Prior:
        """The prior at the top of the spec or, for a name such as `auto`, at the top of its recipe."""
        prior = self.prior(self.spec)
        recipe = prior.recipe()
        return self.prior(parse(recipe)) if recipe else prior

    def prior(self, spec: Spec) -> Prior:
        """Returns the prior at the top of a part of the spec, which is made on first use."""
        if spec.identity not in self._priors:
            prior = make_prior(spec, self._pins.get(spec.name.text, {}))
            self._priors[spec.identity] = prior
            if prior.pinned and not any(key.text in prior.pinned for key, _ in spec.settings):
                self._defaults_in_use[spec.name.text] = {name: getattr(prior, name) for name in prior.pinned}
        return self._priors[spec.identity]

    def _make_priors(self, spec: Spec) -> list[Prior]:
        """Makes, and so checks, every prior in the spec that can be checked without data."""
        prior = self.prior(spec)
        priors = [prior]
        if recipe := prior.recipe():
            priors += self._make_priors(parse(recipe))
        for child in spec.children or ():
            # A bare @NAME may yet turn out to be an expert, so its file is not opened here.
            may_be_expert_or_file = child.is_bare and child.name.text.startswith("@")
            if may_be_model(child) and not may_be_expert_or_file:
                priors += self._make_priors(child)
        return priors

    def definition(self, spec: Spec) -> str:
        """Returns one text for all spellings of a model. States store it, so it must never change.

        Call it after `bind`, which tells experts from models.
        """
        children = []
        for child in spec.children or ():
            is_model = child.identity in self._priors
            children.append(self.definition(child) if is_model else repr(child.name.text))
        name = "@" if spec.name.text.startswith("@") else spec.name.text
        text = name + self.prior(spec).definition()
        if children:
            text += f"({','.join(children)})"
        return text

    def named_experts(self) -> list[str]:
        """Returns the experts that the spec and the prior weights name, for use without a log."""
        names = [*self._experts_in(self.spec), *dict(self.options.prior_weights)]
        return list(dict.fromkeys(names))

    def _experts_in(self, spec: Spec) -> Iterator[str]:
        yield from self.prior(spec).default_children() or ()
        for child in spec.children or ():
            if may_be_model(child):
                yield from self._experts_in(child)
            else:
                yield child.name.text

    def placeholder_experts(self) -> tuple[str, ...]:
        """Returns experts to bind to while a log in the long layout has no lines, and so names no experts."""
        safe = self.options.safe
        experts = [name for name in self.named_experts() if name != safe]
        if not experts:
            experts.append("")
        if isinstance(safe, str):
            experts.append(safe)
        return tuple(experts)

    def special_names(self) -> set[str]:
        """Returns every name that the model may treat specially. Series that differ only in others share a Binding."""
        names = set(_names_in(self.spec))
        for prior in self._priors.values():
            names.update(prior.default_children() or ())
        names.update(dict(self.options.prior_weights))
        names.add(self.options.safe if isinstance(self.options.safe, str) else SAFE)
        return names

    def can_join(self, experts: tuple[str, ...]) -> bool:
        """Whether the model would accept --joining over these experts."""
        components = self.bind(experts, dict.fromkeys(experts), 1).components
        return not self.guard and all(component.prior.can_join() for component in components)

    def size_classes(self, rows: Integers) -> Integers:
        """Returns a number for each length of series. Series with equal numbers can share a Binding."""
        if self._depends_on_length:
            return rows
        if self.wants_length:  # A graph may grow with the rows, so only lengths within a factor of two share one.
            return np.asarray(np.frexp(rows)[1])
        return np.zeros_like(rows)

    def bind(self, experts: tuple[str, ...], known: Collection[str], rows: int | None) -> Binding:
        """Lays the model over a series that has these experts, and at most so many rows if that is known.

        `known` holds all the log's experts. It is searched for each name, so a large one should be a dict or a set.
        """
        size_class = int(self.size_classes(np.array(rows))) if rows else rows
        key = (experts, size_class)
        binding = self._bindings.get(key)
        if binding is None:
            if len(self._bindings) > _MAX_CACHED_BINDINGS:
                self._bindings.clear()
            binding = Binder(self.prior, self.guard, self.options, experts, known, rows).bind(self.spec)
            self._bindings[key] = binding
        return binding


def _names_in(spec: Spec) -> Iterator[str]:
    """Yields the name of every model and expert in the spec, at any depth."""
    yield spec.name.text
    for child in spec.children or ():
        yield from _names_in(child)


def expert_children(spec: Spec, experts: Collection[str]) -> list[bool]:
    """Says for each child, at any depth, whether it is an expert.

    Where an expert is called `bayes`, that tells the child `bayes` from the child `bayes()`.
    """
    children = spec.children or ()
    is_expert = [child.is_bare and child.name.text in experts for child in children]
    for child in children:
        is_expert += expert_children(child, experts)
    return is_expert
