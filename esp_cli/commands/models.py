"""`models`: the models on offer."""

from typing import Any

from ..options import Modelling, Options
from ..output.columns import arrow_columns
from ..output.report import Report
from ..priors.binding import Component
from ..priors.model import Model
from ..priors.parameters import Parameter
from ..priors.prior import Prior
from ..priors.registry import model_class, model_names
from ..resume import Session


def report(data: None, options: Options, session: Session) -> Report:
    """Makes a table with a row for each model. It takes the arguments that every command does, and needs none."""
    names = list(model_names())
    priors = [model_class(name) for name in names]
    columns = {
        "model": names,
        "parameters": [_describe_parameters(prior) for prior in priors],
        "cost": [prior.cost for prior in priors],
        "guarantee": [prior.guarantee for prior in priors],
        "description": [_first_line(prior.__doc__ or "") for prior in priors],
    }
    return Report("models", iter([arrow_columns(columns)]))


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
