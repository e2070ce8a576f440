"""`models`: the models on offer."""

from typing import Any

from ..options import Modelling, Options
from ..output.report import Report, arrow_columns
from ..priors.binding import Component
from ..priors.model import Model
from ..priors.parameters import Parameter
from ..priors.registry import model_class, model_names
from ..resume import Session


def _shown(name: str, parameter: Parameter[Any]) -> str:
    return f"{name}={'|'.join(parameter.options) or ('' if parameter.default is None else parameter.default)}"


def report(data: None, options: Options, session: Session) -> Report:
    def row(name: str) -> list[str]:
        model = model_class(name)
        parameters = " ".join(_shown(*parameter) for parameter in model.parameters().items())
        return [name, parameters, model.cost, model.guarantee, (model.__doc__ or "").split("\n")[0]]

    columns = zip(*map(row, model_names()), strict=True)
    names = "model", "parameters", "cost", "guarantee", "description"
    return Report("models", iter([arrow_columns(dict(zip(names, columns, strict=True)))]))


def example_components(spec: str) -> list[Component]:
    """The model over the experts that it names, or else over A and B."""
    model = Model(spec, Modelling(safe=0.5))
    experts = tuple(model.named_experts() or "AB")
    return model.bind(experts, experts, 1).components
