"""`models`: the models on offer."""

import inspect
import re
import shutil
import textwrap
from typing import Any

from ..errors import UsageError, quoted, suggestion
from ..options import Modelling, Options
from ..output.columns import arrow_columns
from ..output.report import Report
from ..priors.binding import Component
from ..priors.model import Model
from ..priors.parameters import Parameter
from ..priors.prior import Prior
from ..priors.registry import model_class, model_names
from ..resume import Session

_WIDEST_TEXT = 100


def report(data: list[str] | None, options: Options, session: Session) -> Report:
    """Makes a table with a row for each model, or for those that `data` names. It needs no option and no session."""
    names = data or list(model_names())
    priors = [_prior_class(name) for name in names]
    columns = {
        "model": names,
        "parameters": [_describe_parameters(prior) for prior in priors],
        "cost": [prior.cost for prior in priors],
        "guarantee": [prior.guarantee for prior in priors],
        "description": [_first_line(prior.__doc__ or "") for prior in priors],
    }
    return Report("models", iter([arrow_columns(columns)]))


def description(name: str) -> str:
    """Describes one model in prose, from its class's docstring and its declarations."""
    prior = _prior_class(name)
    summary, *details = inspect.cleandoc(prior.__doc__ or "").split("\n\n")
    facts = [
        f"Parameters: {_describe_parameters(prior) or 'none'}",
        f"Cost for n rows and k experts: {prior.cost}",
        f"Guarantee: {prior.guarantee}",
    ]
    paragraphs = [f"{name}: {summary}", "\n".join(facts), *details]
    return "\n\n".join(_rewrapped(paragraph) for paragraph in paragraphs)


def _rewrapped(paragraph: str) -> str:
    """Fits a paragraph to the terminal. A line that begins with a label, such as "Bound:", stays a new line."""
    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT)
    entries = re.split(r"\n(?=[A-Z][\w ]*: )", paragraph)
    return "\n".join(textwrap.fill(" ".join(entry.split()), width, break_on_hyphens=False) for entry in entries)


def _prior_class(name: str) -> type[Prior]:
    if name not in model_names():
        raise UsageError(f"there is no model {quoted(name)}. {suggestion(name, model_names())}")
    return model_class(name)


def _first_line(text: str) -> str:
    return text.partition("\n")[0]


def _describe_parameters(prior: type[Prior]) -> str:
    return " ".join(f"{name}={_choices_or_default(parameter)}" for name, parameter in prior.parameters().items())


def _choices_or_default(parameter: Parameter[Any]) -> str:
    if parameter.options:
        return "|".join(parameter.options)
    return "" if parameter.default is None else str(parameter.default)


def example_components(spec: str) -> list[Component]:
    """Returns the submodels of a model, laid over the experts that it names, or else over two called A and B."""
    model = Model(spec, Modelling(safe=0.5))
    model.refuse_median("HMM to draw", "Leave --dot out")
    experts = tuple(model.named_experts() or ["A", "B"])
    return model.bind(experts, experts, 1).components
