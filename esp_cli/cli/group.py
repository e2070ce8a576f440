"""`esp` itself. A command's module is imported only when that command is used."""

import importlib

import click

from ..errors import quoted, suggestion

COMMANDS = ("mix", "posterior", "map", "bound", "compare", "models")


class Commands(click.Group):
    """A group of commands that imports a command's module only when the command is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if not ctx.resilient_parsing:  # Shell completion must not fail.
                ctx.fail(f"No such command {quoted(cmd_name)}. {suggestion(cmd_name, COMMANDS)}")
            return None
        module = importlib.import_module(f"{__package__}.{cmd_name}")
        command: click.Command = module.command
        return command


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(None, "--version", package_name="esp-cli", prog_name="esp")
def esp() -> None:
    """Combine probability, point and quantile forecasts online.

    Every command reads one table, with a column per expert and a row per outcome, and writes one table.
    Start with: esp compare LOG.csv
    """
