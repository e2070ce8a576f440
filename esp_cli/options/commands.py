"""The options that a run's `Options` does not hold: the commands' own, and those for the program's output."""

from typing import Annotated, Any, NamedTuple

from .converters import Names, as_count, as_given, as_seed
from .option import ALL_COMMANDS, Heading, Option, Refers
from .reading import DEFAULT_MODEL

KINDS = ("smoothed", "filtered", "predictive")
SUBJECTS = ("experts", "models", "rates")
FORMATS = ("csv", "tsv", "json", "jsonl", "parquet", "table")
DEFAULT_SEGMENTS = "1,2,4,8,16"

_MODEL_HELP = "The model, written NAME[:key=value]...[(child,...)]; see `esp models`."
_USUAL_MODEL = f"{DEFAULT_MODEL}, or auto for points and quantiles"


class CommandOptions(NamedTuple):
    """The commands' own options. The `report` of each module in commands/ takes its command's as keywords."""

    model: Annotated[
        str | None,
        Option(
            "SPEC",
            f"{_MODEL_HELP} Default: {_USUAL_MODEL}.",
            Heading.MODEL,
            short_flag="-m",
            convert=as_given,
            refers_to=Refers.MODEL,
            variants={
                "map": {"help": f"{_MODEL_HELP} Default: {DEFAULT_MODEL}.", "default": DEFAULT_MODEL},
                "bound": {"help": f"{_MODEL_HELP} Repeats. Default: {_USUAL_MODEL}.", "repeats": True},
                "compare": {"help": f"{_MODEL_HELP} Repeats. Default: ten usual ones.", "repeats": True, "default": ()},
            },
            changes_numbers=True,
        ),
    ] = None
    per_row: Annotated[
        bool, Option(None, "The expert on each row, and not a row per segment.", Heading.COMMAND, commands=("map",))
    ] = False
    summary: Annotated[
        bool, Option(None, "Totals only: a row per series.", Heading.COMMAND, commands=("mix", "map"))
    ] = False
    weights: Annotated[
        bool, Option(None, "Add the weights that each row was forecast with.", Heading.COMMAND, commands=("mix",))
    ] = False
    pending: Annotated[
        bool, Option(None, "Only the rows that wait for their outcome.", Heading.COMMAND, commands=("mix",))
    ] = False
    latest: Annotated[
        bool, Option(None, "Only the rows at the log's last --time.", Heading.COMMAND, commands=("mix",))
    ] = False
    predict: Annotated[
        Any,  # a path, or a table in memory
        Option(
            "FILE",
            "Only this file's rows, each forecast from all the log's outcomes.",
            Heading.COMMAND,
            convert=as_given,
            refers_to=Refers.PATH,
            commands=("mix",),
        ),
    ] = None
    as_expert: Annotated[
        str | None,
        Option(
            "NAME",
            "Write the combination as one more expert, in the input's own layout and scale.",
            Heading.COMMAND,
            commands=("mix",),
        ),
    ] = None
    marginal: Annotated[
        bool,
        Option(
            None,
            "On each row, take the expert with the most weight. Works under any model.",
            Heading.COMMAND,
            commands=("map",),
        ),
    ] = False
    probability: Annotated[
        bool,
        Option(
            None, "Add how sure each segment is: its expert's mean smoothed weight.", Heading.COMMAND, commands=("map",)
        ),
    ] = False
    samples: Annotated[
        int | None,
        Option(
            "N",
            "Draw so many sequences from the posterior, in place of the most probable one.",
            Heading.COMMAND,
            convert=as_count,
            commands=("map",),
        ),
    ] = None
    seed: Annotated[
        int | None,
        Option("S", "The seed for --samples. Default: 0.", Heading.COMMAND, convert=as_seed, commands=("map",)),
    ] = None
    changes: Annotated[
        bool,
        Option(
            None,
            "Add the probability that the best expert changed on each row.",
            Heading.COMMAND,
            commands=("posterior",),
        ),
    ] = False
    of: Annotated[
        str | None,
        Option(
            "WHAT",
            "experts (default); models: the outermost model's children; rates: the rate that a universal model learns.",
            Heading.COMMAND,
            choices=SUBJECTS,
            commands=("posterior",),
        ),
    ] = None
    kind: Annotated[
        str | None,
        Option(
            "KIND",
            "smoothed (default): given all rows, so it looks ahead; filtered: rows up to this one; "
            "predictive: earlier rows only.",
            Heading.COMMAND,
            choices=KINDS,
            convert=as_given,  # The report checks it together with --next.
            commands=("posterior",),
        ),
    ] = None
    next: Annotated[
        bool, Option(None, "Only the weights for the row after the last.", Heading.COMMAND, commands=("posterior",))
    ] = False
    active: Annotated[
        bool,
        Option(
            None,
            "Weights among those who spoke on the row, or with --next on the latest row.",
            Heading.COMMAND,
            commands=("posterior",),
        ),
    ] = False
    segments: Annotated[
        str,
        Option(
            "M,...",
            f"Compare with the best sequences of up to this many segments. Default: {DEFAULT_SEGMENTS}.",
            Heading.COMMAND,
            convert=as_given,
            commands=("bound",),
        ),
    ] = DEFAULT_SEGMENTS
    plan: Annotated[
        str | None,
        Option(
            "ROWSxEXPERTS",
            "Worst-case bounds for a log of this size, without data.",
            Heading.COMMAND,
            convert=as_given,
            commands=("bound",),
        ),
    ] = None
    pool: Annotated[
        bool, Option(None, "With --by, one ranking over all the series.", Heading.COMMAND, commands=("compare",))
    ] = False
    against: Annotated[
        str | None,
        Option(
            "NAME",
            "Measure everyone from this expert, model or baseline. It may be an expert that --exclude leaves out.",
            Heading.COMMAND,
            commands=("compare",),
        ),
    ] = None
    per: Annotated[
        Names,
        Option(
            "COL[,COL]",
            "A ranking for each value of these columns, pooled over all else.",
            Heading.COMMAND,
            repeats=True,
            refers_to=Refers.COLUMNS,
            commands=("compare",),
        ),
    ] = ()
    scores: Annotated[
        bool,
        Option(
            None,
            "Add the Brier score, the bias, or coverage and the interval score's parts. For mix, with --summary.",
            Heading.COMMAND,
            commands=("mix", "compare"),
        ),
    ] = False
    alert: Annotated[
        bool,
        Option(
            None,
            "With --against, exit with status 3 if a challenger is reliably ahead. It stays valid under daily looks.",
            Heading.COMMAND,
            commands=("compare",),
        ),
    ] = False
    dot: Annotated[
        str | None,
        Option(
            "SPEC",
            "Print this model's HMM for Graphviz.",
            Heading.COMMAND,
            refers_to=Refers.MODEL,
            commands=("models",),
            in_python=False,
        ),
    ] = None


class Writing(NamedTuple):
    """Where the program writes its result, and in which format. `Delivery` takes these as keywords."""

    output: Annotated[
        str | None,
        Option(
            "FILE",
            "Format by extension. Replaced only on success.",
            Heading.OUTPUT,
            short_flag="-o",
            refers_to=Refers.PATH,
            commands=ALL_COMMANDS,
            in_python=False,
        ),
    ] = None
    format: Annotated[
        str | None,
        Option(
            "FORMAT",
            f"{', '.join(FORMATS)}. Default: table on a terminal, else csv.",
            Heading.OUTPUT,
            choices=FORMATS,
            commands=ALL_COMMANDS,
            in_python=False,
        ),
    ] = None
    raw_text: Annotated[
        bool,
        Option(
            None,
            "Do not put ' before text that a spreadsheet would run.",
            Heading.OUTPUT,
            commands=ALL_COMMANDS,
            in_python=False,
        ),
    ] = False
    plot: Annotated[
        str | None,
        Option(
            "FILE", "Also draw the result, as .png or .svg.", Heading.OUTPUT, refers_to=Refers.PATH, in_python=False
        ),
    ] = None


class Verbosity(NamedTuple):
    """How much the program says on stderr."""

    quiet: Annotated[bool, Option(None, "No warnings.", Heading.OUTPUT, short_flag="-q", in_python=False)] = False
    verbose: Annotated[
        bool, Option(None, "Say how the input was read.", Heading.OUTPUT, short_flag="-v", in_python=False)
    ] = False
