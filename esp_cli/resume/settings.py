"""The options that a state depends on, in a form that does not depend on how they were typed.

Every option that changes numbers is a setting, under its name without a trailing underscore. A setting that a state
lacks counts as None, which stands for the option's default. So a state carries on under a release with more options.
"""

from typing import Any

from ..errors import quoted
from ..options import OPTIONS, Option, flag
from ..priors.model import Model
from ..tables.log import Log
from ..tables.values import names
from .format import Saved

# With --new-rows no old row is read again, so these may change.
_MAY_CHANGE_WITH_NEW_ROWS = ("floor", "where", "na", "exclude")
# A whole log shows by itself what these change, so they are compared only under --new-rows. Early states lack them.
_SHOWN_BY_A_WHOLE_LOG = ("na", "exclude")


def settings(log: Log, model: Model) -> dict[str, Any]:
    """The settings of this run, as a state stores them."""
    stored = _special_settings(log, model)
    values = log.options._asdict() | model.options._asdict()
    for key, option in _recorded_options().items():
        if key not in stored and values[option.name] != option.default:
            stored[key] = _plain_form(values[option.name])
    return stored


def _recorded_options() -> dict[str, Option]:
    """The options that change numbers, by their keys in a state's settings."""
    return {name.rstrip("_"): option for name, option in OPTIONS.items() if option.changes_numbers}


def _plain_form(value: Any) -> bool | str | list[str]:
    """How an option is stored unless it has a special form: True for a switch that is on, and otherwise as text."""
    if value is True:
        return True
    if isinstance(value, tuple):
        return [str(item) for item in value]
    return str(value)


def _special_settings(log: Log, model: Model) -> dict[str, Any]:
    """The settings that have a form of their own, mostly because several spellings mean the same.

    Released states hold these keys and values, and messages list changes in this order. An option that is added here
    must give None at its default.
    """
    roles = log.roles
    reading = log.options
    modelling = model.options
    return {
        "model": model.definition(model.spec),
        "guard": model.guard and model.definition(model.guard),
        "prior_weights": {name: weight for name, weight in sorted(modelling.prior_weights) if weight != 1},
        "safe": modelling.safe if _uses_safe_expert(log, model) else None,
        "delay": modelling.delay,
        "joining": modelling.joining or None,
        "as": reading.as_ or "prob",
        "eta": reading.rate if reading.is_amount else reading.eta,
        "loss": None if reading.loss == "squared" else reading.loss,
        "levels": list(log.rule.classes or reading.levels) if reading.is_amount else None,
        "floor": reading.floor or None,
        "missing": "drop" if reading.missing == "drop" else "abstain",
        "outcome": roles.outcome,
        "on": sorted(str(pair) for pair in roles.join.pairs) if roles.join else None,
        "event": reading.event,
        "classes": [] if reading.is_amount else sorted(log.rule.classes),
        "by": roles.by,
        "time": roles.time,
        "known_at": roles.known_at or None,
        "names_from": roles.names_from,
        "values_from": roles.candidates[0] if roles.names_from else None,
        "where": sorted(condition.spelled for condition in roles.all_filters),
        "na": sorted(reading.na),
        "exclude": sorted(names.items(reading.exclude)),
    }


def _uses_safe_expert(log: Log, model: Model) -> bool:
    experts = log.experts or model.placeholder_experts()
    components = model.bind(experts, dict.fromkeys(experts), 1).components
    return any(component.has_safe for component in components) or "safe" in model.named_experts()


def differences(saved: Saved, new: dict[str, Any], new_rows: bool) -> tuple[str, str]:
    """Describes how this run's settings differ from a state's, in two texts that may each be empty.

    The first has the changes that the state cannot follow, and the second those that apply from this run on.
    """
    old = _comparable_settings(saved, new)
    changes = {}
    for key in dict.fromkeys([*new, *_recorded_options()]):
        is_compared = new_rows or key not in _SHOWN_BY_A_WHOLE_LOG
        if is_compared and old.get(key) != new.get(key):
            changes[key] = f"{flag(key)} was {_shown(old.get(key))} and is now {_shown(new.get(key))}"
    allowed = []
    if new_rows:
        for key in _MAY_CHANGE_WITH_NEW_ROWS:
            if key in changes:
                allowed.append(changes.pop(key))
    return "; ".join(changes.values()), "; ".join(allowed)


def _comparable_settings(saved: Saved, new: dict[str, Any]) -> dict[str, Any]:
    """A state's settings, made to agree with the new ones wherever a difference is no change."""
    old = dict(saved.settings)
    for key in _SHOWN_BY_A_WHOLE_LOG:
        old.setdefault(key, new[key])
    if new["joining"]:
        # --joining may be added to a state, and a newcomer may bring its prior weight.
        newcomer_weights = {name: weight for name, weight in new["prior_weights"].items() if name not in saved.experts}
        old["joining"] = True
        old["prior_weights"] = old["prior_weights"] | newcomer_weights
    return old


def _shown(value: Any) -> str:
    """A setting's value as a message words it."""
    if value is True:
        return "given"
    if not value:
        return "not given"
    if isinstance(value, dict):
        value = [f"{name}={weight:g}" for name, weight in value.items()]
    if isinstance(value, list):
        value = ",".join(value)
    return quoted(value, 100)
