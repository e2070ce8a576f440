"""Makes the Prior that one name in a spec stands for, and checks the parameters that follow the name."""

from typing import Any

from ..errors import quoted, suggestion
from .parameters import Parameter
from .prior import Prior
from .registry import model_class, model_names
from .spec import Spec


def make_prior(spec: Spec, pinned_defaults: dict[str, Any]) -> Prior:
    """Returns the prior at the top of the spec. `pinned_defaults` gives values to parameters that the spec omits."""
    name = spec.name.text
    values = dict(pinned_defaults)
    prior_class: type[Prior]
    if spec.names_file:
        # Few runs name a file, so the others are spared importing the TOML parser.
        from .hmm_file import read_hmm
        from .user_hmm import UserHmm

        prior_class = UserHmm
        values["hmm"] = read_hmm(name[1:])
    elif name in model_names():
        prior_class = model_class(name)
    else:
        spec.fail(f"there is no model {quoted(name)}. {suggestion(name, model_names())}")

    values.update(_parse_settings(spec, prior_class.parameters()))
    try:
        return prior_class(**values)
    except ValueError as problem:
        spec.fail(f"{problem}.")


def _parse_settings(spec: Spec, parameters: dict[str, Parameter[Any]]) -> dict[str, Any]:
    """Returns the checked value of each `key=value` in the spec, by key."""
    values: dict[str, Any] = {}
    for key, value in spec.settings:
        if key.text not in parameters:
            hint = suggestion(key.text, parameters)
            spec.fail(f"{spec.name.text} has no parameter {quoted(key.text)}. {hint}", key)
        if key.text in values:
            spec.fail(f"{key.text} is given twice. Keep one.", key)
        try:
            values[key.text] = parameters[key.text].parse(value.text)
        except ValueError as expected:
            spec.fail(f"{key.text} is {quoted(value.text)}, but must be {expected}.", value)
    return values
