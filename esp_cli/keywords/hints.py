"""The type and the help of each Python keyword. A test holds them to the options' declarations."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict, TypeVar, get_args

from ..options import OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])
Texts = str | Sequence[str]
Scale = Literal["prob", "density", "logprob", "logloss", "logloss2", "loss", "odds", "point", "quantile"]
Kind = Literal["smoothed", "filtered", "predictive"]


class CombinerKeywords(TypedDict, total=False):
    """How forecasts are scored and combined, wherever they come from. None means the default."""

    as_: Annotated[
        Scale | None,
        'What the cells are: "prob" (default), the probability given to what happened; "density"; "logprob"; '
        '"logloss"; "logloss2", in bits; "loss", any other, with eta; or, with an outcome, decimal "odds", '
        'or forecasts of a number: "point" or "quantile".',
    ]
    eta: Annotated[float | Literal["auto"] | None, 'The learning rate for as_="loss", or "auto" to need none.']
    loss: Annotated[Literal["squared", "absolute"] | None, 'Of point forecasts: "squared" (default) or "absolute".']
    levels: Annotated[
        str | Sequence[float] | None,
        "The levels of the quantiles to use, or to put around points, such as [0.1, 0.5, 0.9].",
    ]
    classes: Annotated[str | Sequence[str | int] | None, "All the classes. With event, every outcome."]
    event: Annotated[str | int | None, "The outcome that the forecasts are about."]
    missing: Annotated[
        Literal["abstain", "error", "drop"] | None,
        'What a missing forecast does: "abstain", "error", or "drop", which leaves its row unscored.',
    ]
    floor: Annotated[float | None, "Raise the probability given to what happened to at least this."]
    units: Annotated[Literal["nats", "bits"] | None, 'Of the losses: "nats" or "bits".']
    prior_weights: Annotated[Mapping[str, float] | Texts | None, 'Such as {"A": 5}. Unnamed experts weigh 1.']
    safe: Annotated[str | float | None, "The safe expert's name, or the constant probability that it gives."]
    guard: Annotated[str | None, "A model that first combines each expert with the safe one."]
    delay: Annotated[int | None, "Outcomes arrive this many scored rows late. Not for map, bound or smoothing."]
    joining: Annotated[bool | None, "Experts enter when they first speak. Not for map, bound or smoothing."]

    calibrate: Annotated[bool | None, "Correct the combined forecast by its own past errors. For mix and compare."]


class TableKeywords(CombinerKeywords, total=False):
    """The keywords of every function that reads a table. They add how it is read, and how its series are shared out."""

    config: Annotated[str | os.PathLike[str] | None, "A TOML file of options. If it has input, leave the data out."]
    outcome: Annotated[
        str | None,
        'The column of what happened, or a comparison such as "rain>0" or "home>away". Cells are then forecasts: '
        "P(event), or columns <expert>_<class>.",
    ]
    outcomes_from: Annotated[Any, "A path or a table, such as a DataFrame, that has the outcome's column."]
    on: Annotated[Texts | None, 'The keys for outcomes_from, each "COL" or "COL=THEIRS". Default: the shared columns.']
    experts: Annotated[Texts | None, "The experts, by name or by pattern (* and ?)."]
    exclude: Annotated[Texts | None, "Columns or experts to leave out, by name or by pattern."]
    names_from: Annotated[Texts | None, "Long layout: the columns that name the expert on each line."]
    values_from: Annotated[Texts | None, "Long layout: the column of the cell on each line, or one per class or level."]
    time: Annotated[Texts | None, "Score the rows in the order of these columns."]
    known_at: Annotated[Texts | None, "The columns that say when each outcome came, to be compared with time."]
    by: Annotated[Texts | None, "Columns that tell independent series apart."]
    keep: Annotated[Texts | None, "More labels to carry to the result."]
    where: Annotated[Texts | None, 'Keep the rows with "COL=VALUE", or with != > >= < <=. All of a list must hold.']
    na: Annotated[str | float | Sequence[str | float] | None, "More spellings of a missing value."]
    delimiter: Annotated[str | None, 'Of a text file, such as ";" or "tab". Default: detected.']
    decimal: Annotated[Literal[".", ","] | None, 'The decimal mark, "." or ",". Default: detected.']
    encoding: Annotated[str | None, 'Of a text file, such as "cp1250". Default: detected.']
    header: Annotated[bool | None, "Whether a file's first line names the columns. Default: detected."]
    date_format: Annotated[str | None, 'Such as "%d/%m/%Y". Default: detected.']
    sheet: Annotated[str | int | None, "The sheet of an xlsx file, by name or number."]
    jobs: Annotated[int | None, "Spread the series over this many cores."]
    scheduler: Annotated[str | None, "Spread a Parquet folder's series over the Dask cluster at this address."]


class StateKeywords(TableKeywords, total=False):
    """The keywords of mix and posterior. They add how a call carries on from an earlier one."""

    state: Annotated[str | os.PathLike[str] | None, "Carry on from this file, and update it."]
    new_rows: Annotated[bool | None, "The data has only recent rows, told apart by time."]
    rebuild: Annotated[bool | None, "If history, experts or options have changed, score the whole log again."]


class CommandKeywords(TypedDict, total=False):
    """The keywords that only some functions take. Their signatures have the defaults."""

    model: Annotated[Texts, "NAME[:key=value]...[(child,...)]; see models(). bound and compare take a list too."]
    summary: Annotated[bool, "Give one row of totals for each series."]
    weights: Annotated[bool, "Add the weights that made each forecast, as w_<expert>."]
    pending: Annotated[bool, "Give only the rows whose outcome is still blank, with their forecasts."]
    latest: Annotated[bool, "Give only the rows at the log's last time."]
    predict: Annotated[Any, "A path or a table. Give only its rows, each forecast from all the log's outcomes."]
    as_expert: Annotated[str | None, "Give the combination as one more expert of this name, in the input's layout."]
    kind: Annotated[
        Kind | None,
        'The weights given every row ("smoothed", the default), the rows up to this one ("filtered"), or those '
        'before it ("predictive").',
    ]
    next: Annotated[bool, "Give only the weights for the row after the last."]
    active: Annotated[bool, "Give weights among those who spoke on the row, or with next on the latest row."]
    per_row: Annotated[bool, "Give the expert on each row, and not segments."]
    marginal: Annotated[bool, "Take the best smoothed weight on each row, and not the best whole sequence."]
    probability: Annotated[bool, "Add how sure each segment or row is: its expert's mean smoothed weight."]
    samples: Annotated[int | None, "Draw so many sequences from the posterior, in place of the most probable one."]
    seed: Annotated[int | None, "The seed for samples. Default: 0."]
    changes: Annotated[bool, "Add the probability that the best expert changed on each row."]
    of: Annotated[
        Literal["experts", "models", "rates"] | None,
        'Whose posterior: the "experts" (default), the outermost model\'s child "models", or its "rates".',
    ]
    segments: Annotated[str | int | Sequence[int], "Compare with the best sequences of up to this many segments."]
    plan: Annotated[str | tuple[int, int] | None, "(rows, experts): give the worst case, with no data."]
    pool: Annotated[bool, "Rank by the total over all series."]
    against: Annotated[str | None, "Measure everyone from this expert, model or baseline, even an excluded expert."]
    per: Annotated[Texts | None, "Give a ranking for each value of these columns, pooled over all else."]
    scores: Annotated[bool, "Add the Brier score, the bias, or coverage and the interval score's parts."]
    alert: Annotated[bool, "With against, add the column ahead: whether each challenger is reliably ahead."]
    align: Annotated[
        bool, "Give a row for each of the data's, in its order and with its index. Those with no result are empty."
    ]


_HINTS = StateKeywords.__annotations__ | CommandKeywords.__annotations__


def accepts(name: str, value_type: type) -> bool:
    """Whether a keyword's type is `value_type`, or a union that has it."""
    keyword_type, _ = get_args(_HINTS[name])
    return keyword_type is value_type or value_type in get_args(keyword_type)


def documented(function: Function) -> Function:
    """Spells out `**options: Unpack[...]` in the signature and the docstring, for help() and for notebooks."""
    signature = inspect.signature(function)
    *parameters, unpacked = signature.parameters.values()
    (typed_dict,) = get_args(unpacked.annotation)
    for name in typed_dict.__annotations__:
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=OPTIONS[name].default))
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]

    lines = [inspect.getdoc(function) or "", "", "Keywords:"]
    for parameter in parameters:
        if parameter.name in _HINTS:
            _, help_text = get_args(_HINTS[parameter.name])
            lines.append(f"    {parameter.name}: {help_text}")
    function.__doc__ = "\n".join(lines)
    return function
