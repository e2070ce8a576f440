"""The options that a state depends on, in a form that does not depend on how they were typed."""

from typing import Any

from ..errors import quoted
from ..options import flag
from ..priors.model import Model
from ..tables.log import Log
from ..tables.values import names
from .format import Saved

# With --new-rows no old row is read again, so these may change. A whole log shows by itself what the last two change.
_FROM_NOW_ON = ("floor", "where", "na", "exclude")


def settings(log: Log, model: Model) -> dict[str, Any]:
    roles, reading, options = log.roles, log.options, model.options
    experts = log.experts or model.stand_ins()
    components = model.bind(experts, dict.fromkeys(experts), 1).components
    uses_safe = any(component.has_safe for component in components) or "safe" in model.named_experts()
    return {
        "model": model.definition(model.spec),
        "guard": model.guard and model.definition(model.guard),
        "prior_weights": {name: weight for name, weight in sorted(options.prior_weights) if weight != 1},
        "safe": options.safe if uses_safe else None,
        "delay": options.delay,
        "joining": options.joining or None,
        "as": reading.as_ or "prob",
        "eta": reading.rate if reading.is_amount else reading.eta,
        "loss": None if reading.loss == "squared" else reading.loss,
        "levels": list(log.rule.classes) if reading.is_amount else None,
        "floor": reading.floor or None,
        "missing": "drop" if reading.missing == "drop" else "abstain",
        "outcome": roles.outcome,
        "on": sorted(map(str, roles.join.pairs)) if roles.join else None,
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


def differences(saved: Saved, new: dict[str, Any], new_rows: bool) -> tuple[str, str]:
    """The changes that the state cannot follow, and those that apply from now on. Either may be empty."""

    def shown(value: Any) -> str:
        if isinstance(value, dict):
            value = [f"{name}={weight:g}" for name, weight in value.items()]
        if value is True:
            return "given"
        return quoted(",".join(value) if isinstance(value, list) else value, 100) if value else "not given"

    old = {name: new[name] for name in ("na", "exclude")} | saved.settings  # an older state did not record these
    if new["joining"]:  # it may be added, and a newcomer may bring its prior weight
        newcomers = {name: weight for name, weight in new["prior_weights"].items() if name not in saved.experts}
        old |= {"joining": True, "prior_weights": old["prior_weights"] | newcomers}
    changes = {
        name: f"{flag(name)} was {shown(old.get(name))} and is now {shown(new[name])}"
        for name in new
        if old.get(name) != new[name] and (new_rows or name not in ("na", "exclude"))
    }
    allowed = [changes.pop(name) for name in _FROM_NOW_ON if new_rows and name in changes]
    return "; ".join(changes.values()), "; ".join(allowed)
