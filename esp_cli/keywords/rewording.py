"""Rewrites messages for Python's users, so that `--as loss --eta 1` reads `as_="loss", eta=1`.

Messages are written once, with flags. Here a *usage* is one flag in a message, with its value if it has one.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import EspError, reworded_warnings
from ..options import OPTIONS, Option
from .hints import accepts

_OPTIONS_BY_FLAG = {option.flag: option for option in OPTIONS.values() if option.in_python}
_OPTIONS_BY_FLAG |= {option.negative_flag: option for option in _OPTIONS_BY_FLAG.values() if option.negative_flag}

# These have no meaning in Python, where nothing is appended and a keyword cannot repeat.
_PHRASES = {
    " In a shell, put it in quotes.": "",
    ", --append and": " and",
    "give a --where COL!=VALUE for": 'list in where= a "COL!=VALUE" for',
}

_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_NUMBER = r"-?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
_PLACEHOLDER = r"[A-Z]{3,}(?:(?:!?=|x)[A-Z]+)?"  # such as FILE, COL!=VALUE or ROWSxEXPERTS
_COMMAND = r"(?:esp )?(?P<command>posterior|map|mix|bound|compare) "
_LINE_WITH_CARET = r"(?m:^.*\n *\^)"
# Without these at its two ends, what looks like a flag is part of a file's name.
_START = r"(?<![\w/.-])"
_END = r"(?![\w/-]|\.\w)"


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Makes the errors and warnings that arise inside it name keywords, and not flags."""
    with reworded_warnings(reworded):
        try:
            yield
        except EspError as error:
            error.args = (reworded(str(error)),)
            raise


def reworded(message: str) -> str:
    """The message with keywords for flags. Quoted text, and a line that a caret points into, are the user's own."""
    if "--" not in message:
        return message
    usage = "|".join(_usage_pattern(flag, option) for flag, option in _OPTIONS_BY_FLAG.items())
    users_text = rf"{_LINE_WITH_CARET}|(?<!\w)(?:{_QUOTED})"
    phrase = "|".join(re.escape(text) for text in _PHRASES)
    command_line = rf"{_START}(?:{_COMMAND})?(?P<usages>(?:{usage})(?: (?:{usage}))*)"

    def replacement(match: re.Match[str]) -> str:
        if not match["usages"]:
            # The user's text is matched only so that the flags inside it are passed over.
            return _PHRASES.get(match[0], match[0])
        arguments = _as_arguments(re.findall(usage, match["usages"]))
        if match["command"]:
            return f"{match['command']}(..., {arguments})"
        return arguments

    return re.sub(f"{users_text}|{phrase}|{command_line}", replacement, message)


def _usage_pattern(flag: str, option: Option) -> str:
    """A regex for a flag, with its value if the message gives one."""
    if option.is_switch:
        return flag + _END
    bare_values = [_NUMBER, _PLACEHOLDER]
    # A plain word after a flag is the sentence going on, unless the option is known to take that word.
    word = option.value_pattern or "|".join(re.escape(choice) for choice in option.choices)
    if word:
        bare_values.insert(0, f"(?:{word})(?: or (?:{word}))?")
    bare_value = "|".join(bare_values)
    return rf"{flag}{_END}(?:[ =](?:{_QUOTED}|(?:{bare_value})(?!\w)))?"


def _as_arguments(usages: Sequence[str]) -> str:
    """Flags that stand side by side, written as the arguments of a call."""
    values_by_flag: dict[str, list[str]] = {}
    for usage in usages:
        flag, *value = re.split("[ =]", usage, maxsplit=1)
        values_by_flag.setdefault(flag, []).extend(value)
    return ", ".join(_as_argument(flag, values) for flag, values in values_by_flag.items())


def _as_argument(flag: str, values: Sequence[str]) -> str:
    """One flag and all the values given to it, written as a keyword argument. A flag that repeats takes a list."""
    option = _OPTIONS_BY_FLAG[flag]
    if option.is_switch:
        is_on = flag != option.negative_flag
        return f"{option.name}={is_on}"
    literals = ", ".join(_as_literal(option.name, value) for value in values)
    if len(values) > 1:
        return f"{option.name}=[{literals}]"
    return f"{option.name}={literals}"


def _as_literal(name: str, text: str) -> str:
    """A flag's value as Python spells it. In `filtered or predictive`, the second word gets the keyword again."""
    is_quoted = text[0] in "'\""
    if is_quoted or _is_number(name, text):
        return text
    literals = [f'"{word}"' for word in text.split(" or ")]
    return f" or {name}=".join(literals)


def _is_number(name: str, text: str) -> bool:
    """Whether a value goes without quotes. A placeholder such as RATE does, if its keyword takes no text."""
    if text == "auto" or not (accepts(name, float) or accepts(name, int)):
        return False
    return bool(re.fullmatch(r"-?\d.*", text)) or not accepts(name, str)
