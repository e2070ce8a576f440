"""The options that the commands share, and their help in groups."""

from collections.abc import Callable, Sequence
from typing import Any

import click
from click.shell_completion import CompletionItem

from ..options import DEFAULT_MODEL, LOSSES, MISSING_POLICIES, SCALES, UNITS

FORMATS = ("csv", "tsv", "json", "jsonl", "parquet", "table")
USUAL_MODEL = f"{DEFAULT_MODEL}, or auto for points and quantiles"


class Option(click.Option):
    """This option knows the heading under which --help lists it."""

    def __init__(self, *names: str, group: str = "Options", **settings: Any) -> None:
        super().__init__(names, **settings)
        self.group = group


class Command(click.Command):
    """This command's --help lists its options in groups, and ends with examples."""

    def __init__(self, *arguments: Any, examples: Sequence[str], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.examples = examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Argument):
                groups["Input"] = [("FILE", "CSV, Parquet, Arrow, JSON, npy, xlsx, or a folder. Default: stdin.")]
            elif record := parameter.get_help_record(ctx):
                groups.setdefault(getattr(parameter, "group", "Options"), []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            formatter.write("".join(f"  {example}\n" for example in self.examples))


def switch(name: str, text: str, group: str = "Options") -> Option:
    return Option(*name.split(), is_flag=True, help=text, group=group)


def complete_model(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """Completes the last name, inside a nested spec too."""
    from ..priors.registry import model_names

    start = max(typed.rfind("("), typed.rfind(",")) + 1
    return [CompletionItem(typed[:start] + name) for name in model_names() if name.startswith(typed[start:])]


def _group(title: str) -> Callable[..., Option]:
    def option(usage: str, text: str, **settings: Any) -> Option:
        *names, metavar = usage.split()
        return Option(*names, metavar=metavar, help=text, group=title, **settings)

    return option


def _modelling(several: str | None, is_map: bool, delays: bool) -> list[Option]:
    option = _group("Model")
    text = "The model, written NAME[:key=value]...[(child,...)]; see `esp models`."
    model: dict[str, Any] = {"multiple": True} if several else {"default": DEFAULT_MODEL if is_map else None}
    default = several or (DEFAULT_MODEL if is_map else USUAL_MODEL)
    repeats = " Repeats." if several else ""
    return [
        option("-m --model SPEC", f"{text}{repeats} Default: {default}.", shell_complete=complete_model, **model),
        option("--prior-weights A=5,B=3", "Experts' prior weights; unnamed ones weigh 1.", multiple=True),
        option("--safe COLUMN|NUMBER", "A fallback for overconfident experts: a column, or a constant probability."),
        option("--guard SPEC", "A model that first combines each expert with --safe.", shell_complete=complete_model),
        option("--delay D", "Outcomes arrive D scored rows late.", hidden=not delays),
        option(
            "--known-at COL[,COL]",
            "When each outcome came. A forecast uses only those known before its --time.",
            multiple=True,
            hidden=not delays,
        ),
        Option(
            "--joining", is_flag=True, help="Experts enter when they first speak.", group="Model", hidden=not delays
        ),
    ]


def _reading() -> list[Option]:
    cells, columns, text = _group("Cells"), _group("Columns and rows"), _group("Text and workbooks")
    return [
        cells(
            "--as as_ SCALE",
            "prob (default): the probability given to what happened; density; logprob; logloss; logloss2 (bits); "
            "loss (any other, with --eta); and with --outcome: odds (decimal), point or quantile.",
            type=click.Choice(SCALES),
        ),
        cells("--eta RATE", "The learning rate for losses, points or quantiles, or auto to need none."),
        cells("--loss LOSS", "For --as point: squared (default) or absolute.", type=click.Choice(LOSSES)),
        cells("--levels 0.1,0.5,...", "For --as quantile: the levels to use. Default: all.", multiple=True),
        cells(
            "--outcome COL",
            "What happened: a column, or a comparison such as 'rain>0' or 'home>away'. Cells are then forecasts, by "
            "default of P(event) or <expert>_<class>.",
        ),
        cells("--outcomes-from FILE", "Take --outcome from this file.", type=click.Path(readable=False)),
        cells("--on COL[=THEIRS],...", "The keys for --outcomes-from. Default: the shared columns.", multiple=True),
        cells("--event VALUE", "The outcome that the forecasts are about."),
        cells(
            "--classes A,B,...",
            "All classes, if the first rows do not show them. With --event, every outcome.",
            multiple=True,
        ),
        cells(
            "--missing POLICY",
            "A missing forecast: abstain (default), error, or drop (its row is not scored).",
            type=click.Choice(MISSING_POLICIES),
        ),
        cells("--na TEXT", "One more spelling of missing. Repeats.", multiple=True),
        cells("--floor P", "Where an expert gave what happened a probability below P, count it as P."),
        columns("--experts A,B*", "The experts, by name or by pattern (* and ?). Repeats.", multiple=True),
        columns("--exclude X*", "Columns or experts to leave out. Repeats.", multiple=True),
        columns("--time COL[,COL]", "Order the rows by these, and not as in the file.", multiple=True),
        columns("--by COL[,COL]", "Independent series.", multiple=True),
        columns("--keep COL,...", "More labels to carry to the output.", multiple=True),
        columns("--where COL=V", "Keep the rows with COL=V, or with != > >= < <=. Repeats.", multiple=True),
        columns("--names-from COL[,COL]", "Long layout: the expert on each line.", multiple=True),
        columns("--values-from COL", "Long layout: the cell on each line."),
        text("--delimiter CHAR", "Such as ';' or tab. Default: detected."),
        text("--decimal MARK", "A point or a comma. Default: detected."),
        text("--encoding NAME", "Such as cp1250. Default: detected."),
        Option("--header/--no-header", default=None, help="Default: detected.", group="Text and workbooks"),
        text("--date-format FORMAT", "Such as %d/%m/%Y. Default: detected."),
        text("--sheet NAME", "The sheet of an xlsx file, by name or number."),
    ]


def _resuming() -> list[Option]:
    return [
        _group("Resuming")("--state FILE", "Carry on from this file, and update it.", type=click.Path(readable=False)),
        switch("--new-rows", "The input has only recent rows, told apart by --time.", "Resuming"),
        switch("--append", "Add each scored row to -o FILE exactly once.", "Resuming"),
        switch("--rotate", "With --append, begin a new file if -o FILE is missing or empty.", "Resuming"),
        switch("--rebuild", "If history, experts or options have changed, score the whole log again.", "Resuming"),
    ]


def writing() -> list[Option]:
    option = _group("Output")
    return [
        option("-o --output FILE", "Format by extension. Replaced only on success.", type=click.Path(readable=False)),
        option(
            "--format FORMAT",
            f"{', '.join(FORMATS)}. Default: table on a terminal, else csv.",
            type=click.Choice(FORMATS),
        ),
        switch("--raw-text", "Do not put ' before text that a spreadsheet would run.", "Output"),
    ]


def table_command(
    name: str, own: Sequence[Option], examples: Sequence[str], several_models: str | None = None, resumes: bool = False
) -> Callable[[Callable[..., None]], click.Command]:
    """A command that reads a log. `several_models` describes the default, if --model repeats."""
    parameters = [
        click.Argument(["files"], nargs=-1, metavar="[FILE]...", type=click.Path(readable=False, allow_dash=True)),
        *own,
        *_modelling(several_models, name == "map", delays=name not in ("map", "bound")),
        *_reading(),
        *(_resuming() if resumes else ()),
        _group("Many series")("--jobs N", "Spread the series over this many cores."),
        _group("Many series")("--scheduler ADDRESS", "Spread a Parquet folder's series over a Dask cluster."),
        *writing(),
        _group("Output")("--plot FILE", "Also draw the result, as .png or .svg.", type=click.Path(readable=False)),
        _group("Output")("--units UNIT", "nats (default) or bits.", type=click.Choice(UNITS)),
        switch("-q --quiet", "No warnings.", "Output"),
        switch("-v --verbose", "Say how the input was read.", "Output"),
    ]
    return click.command(name, cls=Command, params=parameters, examples=examples)
