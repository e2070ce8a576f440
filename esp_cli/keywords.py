"""The options as Python keywords: their types, their help, and messages that name them in place of flags."""

import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypedDict, TypeVar, get_args

from .errors import EspError, reworded_warnings
from .options import KINDS, LOSSES, MISSING_POLICIES, SCALES, UNITS, Modelling, Options, Reading, Resuming, flag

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
    levels: Annotated[str | Sequence[float] | None, "The levels of the quantiles to use, such as [0.1, 0.5, 0.9]."]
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


class TableKeywords(CombinerKeywords, total=False):
    """Also how a table is read, and how its series are shared out."""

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
    values_from: Annotated[str | None, "Long layout: the column that has the cell on each line."]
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
    """Also how a call carries on from an earlier one."""

    state: Annotated[str | os.PathLike[str] | None, "Carry on from this file, and update it."]
    new_rows: Annotated[bool | None, "The data has only recent rows, told apart by time."]
    rebuild: Annotated[bool | None, "If history, experts or options have changed, score the whole log again."]


class OwnKeywords(TypedDict, total=False):
    """What only some functions take. Their signatures have the defaults."""

    model: Annotated[Texts, "NAME[:key=value]...[(child,...)]; see models(). bound and compare take a list too."]
    summary: Annotated[bool, "Give one row of totals for each series."]
    weights: Annotated[bool, "Add the weights that made each forecast, as w_<expert>."]
    pending: Annotated[bool, "Give only the rows whose outcome is still blank, with their forecasts."]
    kind: Annotated[
        Kind | None,
        'The weights given every row ("smoothed", the default), the rows up to this one ("filtered"), or those '
        'before it ("predictive").',
    ]
    next: Annotated[bool, "Give only the weights for the row after the last."]
    active: Annotated[bool, "Give weights among those who spoke on the row, or with next on the latest row."]
    per_row: Annotated[bool, "Give the expert on each row, and not segments."]
    marginal: Annotated[bool, "Take the best smoothed weight on each row, and not the best whole sequence."]
    segments: Annotated[str | int | Sequence[int], "Compare with the best sequences of up to this many segments."]
    plan: Annotated[str | tuple[int, int] | None, "(rows, experts): give the worst case, with no data."]
    pool: Annotated[bool, "Rank by the total over all series."]
    align: Annotated[
        bool, "Give a row for each of the data's, in its order and with its index. Those with no result are empty."
    ]


_HINTS = StateKeywords.__annotations__ | OwnKeywords.__annotations__
_DEFAULTS = Reading._field_defaults | Modelling._field_defaults | Resuming._field_defaults | Options._field_defaults


def documented(function: Function) -> Function:
    """Spells out `**options: Unpack[...]` in the signature and the docstring, for help() and for notebooks."""
    signature = inspect.signature(function)
    *parameters, rest = signature.parameters.values()
    for name in get_args(rest.annotation)[0].__annotations__:
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name]))
    entries = [f"{own.name}: {get_args(_HINTS[own.name])[1]}" for own in parameters if own.name in _HINTS]
    function.__doc__ = "\n    ".join([f"{inspect.getdoc(function) or ''}\n\nKeywords:", *entries])
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Makes the errors and warnings that arise inside it name keywords, and not flags."""
    with reworded_warnings(reworded):
        try:
            yield
        except EspError as error:
            error.args = (reworded(str(error)),)
            raise


def _takes(name: str, kind: type) -> bool:
    hint = get_args(_HINTS[name])[0]
    return kind in (hint, *get_args(hint))


_KEYWORDS = {flag(name): name for name in _HINTS}
_SWITCHES = {flag(name): f"{name}=True" for name in _HINTS if _takes(name, bool)}
_SWITCHES |= {flag(f"no_{name}"): f"{name}=False" for name in _HINTS if _takes(name, bool)}

# A plain word after a flag is the sentence going on, unless it is one of these.
_WORDS = {
    "as_": "|".join(SCALES),
    "missing": "|".join(MISSING_POLICIES),
    "units": "|".join(UNITS),
    "kind": "|".join(KINDS),
    "eta": "auto",
    "loss": "|".join(LOSSES),
    "levels": r"[\d.]+\d(?:,[\d.]+\d)*",
    "decimal": "[.,]",
    "safe": "safe",
    "na": "(?i:none)",
}
# These have no meaning in Python, where nothing is appended and a keyword cannot repeat.
_PHRASES = {
    " In a shell, put it in quotes.": "",
    ", --append and": " and",
    "give a --where COL!=VALUE for": 'list in where= a "COL!=VALUE" for',
}

_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_NUMBER = r"-?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
_PLACEHOLDER = r"[A-Z]{3,}(?:(?:!?=|x)[A-Z]+)?"
_END = r"(?![\w/-]|\.\w)"  # or it is part of a file's name


def _usage(option: str) -> str:
    """A pattern for a flag, with its value if the message gives one."""
    if option in _SWITCHES:
        return option + _END
    words = _WORDS.get(_KEYWORDS[option])
    choice = f"(?:{words})(?: or (?:{words}))?|" if words else ""
    return rf"{option}{_END}(?:[ =](?:{_QUOTED}|(?:{choice}{_NUMBER}|{_PLACEHOLDER})(?!\w)))?"


def reworded(message: str) -> str:
    """The message with keywords for flags. Quoted text, and a line that a caret points into, are the user's own."""
    if "--" not in message:
        return message
    usage = "|".join(map(_usage, _KEYWORDS | _SWITCHES))

    def replacement(found: re.Match[str]) -> str:
        if not found["flags"]:
            return _PHRASES.get(found[0], found[0])
        keywords = _as_keywords(re.findall(usage, found["flags"]))
        return f"{found['command']}(..., {keywords})" if found["command"] else keywords

    pattern = (
        rf"(?m:^.*\n *\^)|(?<!\w)(?:{_QUOTED})|{'|'.join(map(re.escape, _PHRASES))}|(?<![\w/.-])"
        rf"(?:(?:esp )?(?P<command>posterior|map|mix|bound|compare) )?(?P<flags>(?:{usage})(?: (?:{usage}))*)"
    )
    return re.sub(pattern, replacement, message)


def _as_keywords(usages: Sequence[str]) -> str:
    """Flags that stand side by side, as the arguments of a call. One that repeats takes a list."""
    values: dict[str, list[str]] = {}
    for usage in usages:
        option, *value = re.split("[ =]", usage, maxsplit=1)
        values.setdefault(option, []).extend(_literal(_KEYWORDS[option], text) for text in value)
    return ", ".join(
        _SWITCHES.get(option) or f"{_KEYWORDS[option]}={'[' + ', '.join(own) + ']' if own[1:] else ''.join(own)}"
        for option, own in values.items()
    )


def _literal(name: str, text: str) -> str:
    takes_number = _takes(name, float) or _takes(name, int)
    is_number = takes_number and text != "auto" and (re.fullmatch(r"-?\d.*", text) or not _takes(name, str))
    if text[0] in "'\"" or is_number:
        return text
    return f" or {name}=".join(f'"{word}"' for word in text.split(" or "))
