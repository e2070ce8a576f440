"""`models`: the models on offer."""

from typing import Any

from ..options import Modelling, Options
from ..priors.fitting import Node
from ..priors.model import Model
from ..priors.parameters import Parameter
from ..priors.registry import model_class, model_names
from .report import TEXT, Report, series_table


def _shown(name: str, parameter: Parameter[Any]) -> str:
    return f"{name}={'|'.join(parameter.options) or ('' if parameter.default is None else parameter.default)}"


def report(data: None, options: Options) -> Report:
    def row(name: str) -> list[str]:
        model = model_class(name)
        parameters = " ".join(_shown(*parameter) for parameter in model.parameters().items())
        return [name, parameters, model.cost, model.guarantee, (model.__doc__ or "").split("\n")[0]]

    types = dict.fromkeys(("model", "parameters", "cost", "guarantee", "description"), TEXT)
    return Report("models", iter([series_table(None, types, (((), row(name)) for name in model_names()))]))


def example_nodes(spec: str) -> list[Node]:
    """The model over the experts that it names, or else over A and B."""
    model = Model(spec, Modelling(safe=0.5))
    experts = tuple(model.named_experts() or "AB")
    return model.fit(experts, experts, 1).nodes
