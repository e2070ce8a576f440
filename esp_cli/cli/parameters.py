"""Builds a click command from the options' declarations, with its --help in groups."""

from collections.abc import Callable, Sequence
from typing import Any

import click
from click.shell_completion import CompletionItem

from ..errors import warn
from ..options import HINDSIGHT_COMMANDS, OPTIONS, CommandOptions, Heading, Option, Refers, options_of
from .messages import show_warnings
from .repeats import repeat_warnings

USUAL_OPTIONS = ("outcome", "as_", "experts", "time", "by", "config", "output", "plot")  # of any command on a log
_FILES_HELP = ("FILE", "CSV, Parquet, Arrow, JSON, npy, xlsx, or a folder. Default: stdin.")


class Command(click.Command):
    """A command that warns of repeated options. Its --help lists the options under headings, and ends with examples.

    Its -h fits one screen, with the examples and then only the usual options.
    """

    def __init__(self, *arguments: Any, examples: Sequence[str], usual_options: Sequence[str], **settings: Any) -> None:
        settings["context_settings"] = {"help_option_names": ["--help"]}
        super().__init__(*arguments, **settings)
        self.examples = examples
        self.usual_options = usual_options
        short_help = click.Option(
            ["-h"],
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=self._show_short_help,
            help="Show only examples and the usual options.",
        )
        self.params.append(short_help)

    def _show_short_help(self, ctx: click.Context, parameter: click.Parameter, is_given: bool) -> None:
        if not is_given or ctx.resilient_parsing:
            return
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        formatter.write_text(self.get_short_help_str(limit=200))
        self.format_epilog(ctx, formatter)
        by_name = {parameter.name: parameter for parameter in self.params}
        records = [by_name[name].get_help_record(ctx) for name in self.usual_options]
        with formatter.section(f"Usual options (for all of them: {ctx.command_path} --help)"):
            formatter.write_dl([record for record in records if record], col_max=24)
        click.echo(formatter.getvalue(), nl=False)
        ctx.exit()

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["esp.arguments"] = tuple(args)  # Parsing empties the list.
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        if ctx.params.get("config") is None:
            return self._run(ctx)
        from .config import configured

        with configured(ctx):
            return self._run(ctx)

    def _run(self, ctx: click.Context) -> Any:
        show_warnings(quiet=ctx.params.get("quiet", False))
        for message in repeat_warnings(options_of(str(self.name)), ctx.meta["esp.arguments"]):
            warn(message)
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records_by_title: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Argument):
                if parameter.name == "files":
                    records_by_title["Input"] = [_FILES_HELP]
                continue
            record = parameter.get_help_record(ctx)
            if record:
                # The two options for help have no declaration.
                heading = OPTIONS[parameter.name].heading if parameter.name in OPTIONS else Heading.COMMAND
                records_by_title.setdefault(heading.value, []).append(record)
        for title, records in records_by_title.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  {example}\n")


def esp_command(
    name: str, examples: Sequence[str], usual_options: Sequence[str], argument: click.Argument | None = None
) -> Callable[[Callable[..., None]], click.Command]:
    """A decorator that makes a function the command `name`, with its docstring as the help.

    The function is called with `files`, or with the command's own `argument`, and with a keyword for each option that
    is declared for the command. `usual_options` are the names of those that -h shows.
    """
    path = click.Path(readable=False, allow_dash=True)
    files = click.Argument(["files"], nargs=-1, metavar="[FILE]...", type=path)
    parameters: list[click.Parameter] = [argument or files]
    for option in _in_help_order(options_of(name)):
        parameters.append(_click_option(option, name))
    return click.command(name, cls=Command, params=parameters, examples=examples, usual_options=usual_options)


def _in_help_order(options: Sequence[Option]) -> list[Option]:
    """The options by heading, and under a heading in the order of their fields, unless one says which it follows."""
    ordered = [option for option in options if not option.listed_after]
    for option in options:
        if option.listed_after:
            names = [other.name for other in ordered]
            ordered.insert(names.index(option.listed_after) + 1, option)
    headings = list(Heading)
    return sorted(ordered, key=lambda option: headings.index(option.heading))


def _click_option(option: Option, command: str) -> click.Option:
    """Click's parameter for an option. A shared option that is left out is None or empty, or False if a switch."""
    flags = [option.flag]
    settings: dict[str, Any] = {}
    if option.negative_flag:
        flags = [f"{option.flag}/{option.negative_flag}"]
        settings["default"] = None
    elif option.is_switch:
        settings["is_flag"] = True
    elif option.repeats:
        settings["multiple"] = True
    elif option.holder is CommandOptions:
        settings["default"] = option.default
    if option.short_flag:
        flags.insert(0, option.short_flag)

    if option.choices:
        settings["type"] = click.Choice(option.choices)
    elif option.refers_to is Refers.PATH:
        settings["type"] = click.Path(readable=False)
    elif option.refers_to is Refers.MODEL:
        settings["shell_complete"] = complete_model

    is_hidden = option.is_online_only and command in HINDSIGHT_COMMANDS
    return click.Option([*flags, option.name], metavar=option.metavar, help=option.help, hidden=is_hidden, **settings)


def complete_model(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """Completes the last model's name in what has been typed, which may be inside a nested spec."""
    from ..priors.registry import model_names

    start = max(typed.rfind("("), typed.rfind(",")) + 1
    before_name = typed[:start]
    partial_name = typed[start:]
    return [CompletionItem(before_name + name) for name in model_names() if name.startswith(partial_name)]
