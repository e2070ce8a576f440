"""Parses NAME[:key=value]...[(child,child,...)]. What the names mean is decided in factory.py and binder.py."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from ..errors import UsageError

MAX_DEPTH = 16

# A word is either in double quotes, which may follow an @ and are doubled inside it, or free of punctuation.
_WORD = re.compile(r'\s*(?:(@?)"((?:[^"]|"")*)"|([^:(),="]*))\s*')

_EXCERPT_LENGTH = 74  # the characters of the spec that an error shows
_EXCERPT_LEAD = 50  # the most of them that come before the fault


class Word(NamedTuple):
    """A name, key or value in a spec."""

    text: str
    position: int  # where it begins in the whole spec
    is_quoted: bool  # False for @"FILE", in which the quotes only protect the path


class Spec(NamedTuple):
    """A model as it was written: a name, its settings and its children, parsed but not checked."""

    source: str  # the whole spec that this is a part of
    text: str  # this part of it
    name: Word
    settings: tuple[tuple[Word, Word], ...]  # keys and their values
    children: tuple["Spec", ...] | None  # None without parentheses

    @property
    def is_bare(self) -> bool:
        """Whether it is only a name, and so could be an expert's."""
        return not self.settings and self.children is None

    @property
    def names_file(self) -> bool:
        """Whether its name has the form @FILE."""
        return self.name.text.startswith("@") and not self.name.is_quoted

    @property
    def identity(self) -> tuple[str, int]:
        """A key that tells this part from every other part of any spec, even one with the same text."""
        return self.source, self.name.position

    def fail(self, problem: str, word: Word | None = None) -> NoReturn:
        """Raises a UsageError that points at the word, or else at the name."""
        _fail(self.source, (word or self.name).position, problem)


def _fail(source: str, position: int, problem: str) -> NoReturn:
    """Raises a UsageError that shows the spec with a caret under this position."""
    start = max(0, position - _EXCERPT_LEAD)
    excerpt = source[start : start + _EXCERPT_LENGTH]
    printable = "".join(character if character.isprintable() else " " for character in excerpt)
    indent = " " * (position - start)
    raise UsageError(f"{problem}\n  {printable}\n  {indent}^")


def parse(source: str) -> Spec:
    """Parses a whole spec, or raises a UsageError that points at the fault."""
    parser = _Parser(source)
    spec = parser.read_spec(depth=1)
    if not parser.is_at_end:
        parser.fail_expecting("the end of the model (to combine several, write bayes(first,second))")
    return spec


def file_words(spec: Spec) -> Iterator[Word]:
    """Yields the words that have the form @FILE, from left to right, in a model and those nested in it."""
    setting_values = [value for _, value in spec.settings]
    yield from (word for word in [spec.name, *setting_values] if word.text.startswith("@"))
    for child in spec.children or ():
        yield from file_words(child)


def with_files_in(source: str, folder: Path) -> str:
    """Returns a spec whose relative @FILE paths begin at this folder."""
    if folder == Path():
        return source
    for word in reversed(list(file_words(parse(source)))):
        path = folder / word.text.removeprefix("@")
        is_in_parentheses = source[: word.position].rstrip().endswith(("(", ","))
        may_be_expert = is_in_parentheses and (word.is_quoted or not (path.suffix == ".toml" or path.exists()))
        if may_be_expert:
            continue
        match = _WORD.match(source, word.position)
        assert match, "the pattern matches the empty string"
        text = str(path)
        if re.search(r'[:(),="]', text):
            text = '"' + text.replace('"', '""') + '"'
        source = f"{source[: word.position]}@{text}{source[match.end() :]}"
    return source


class _Parser:
    """Reads one spec from left to right, by recursive descent."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.position = 0

    @property
    def is_at_end(self) -> bool:
        return self.position >= len(self.source)

    def skip_spaces(self) -> None:
        while not self.is_at_end and self.source[self.position].isspace():
            self.position += 1

    def accept(self, punctuation: str) -> bool:
        """Moves past this character and any spaces after it, if it comes next. Returns whether it did."""
        if not self.source.startswith(punctuation, self.position):
            return False
        self.position += 1
        self.skip_spaces()
        return True

    def fail_expecting(self, expected: str) -> NoReturn:
        actual = "nothing more" if self.is_at_end else repr(self.source[self.position])
        _fail(self.source, self.position, f"expected {expected}, but found {actual}.")

    def read_word(self, expected: str) -> Word:
        """Reads a name, key or value. `expected` describes it in the error, if there is none."""
        self.skip_spaces()
        match = _WORD.match(self.source, self.position)
        assert match, "the pattern matches the empty string"
        at_sign, quoted_text, plain_text = match.groups()
        if quoted_text is not None:
            word = Word(at_sign + quoted_text.replace('""', '"'), self.position, is_quoted=not at_sign)
        elif plain_text:
            word = Word(plain_text.rstrip(), self.position, is_quoted=False)
        elif self.source.startswith('"', self.position):
            _fail(self.source, self.position, "this quote is never closed.")
        else:
            self.fail_expecting(expected)
        self.position = match.end()
        return word

    def read_spec(self, depth: int) -> Spec:
        name = self.read_word("a name")
        settings = []
        while self.accept(":"):
            key = self.read_word("a parameter, as in :alpha=0.1")
            if not self.accept("="):
                self.fail_expecting("'=' and a value (an expert whose name has a colon needs double quotes)")
            value = self.read_word("a value")
            settings.append((key, value))
        children = None
        if self.accept("("):
            children = self.read_children(name, depth)
        text = self.source[name.position : self.position].strip()
        return Spec(self.source, text, name, tuple(settings), children)

    def read_children(self, parent: Word, depth: int) -> tuple[Spec, ...]:
        """Reads what follows an opening parenthesis, up to and including the closing one."""
        if depth > MAX_DEPTH:
            _fail(self.source, parent.position, f"models nest at most {MAX_DEPTH} deep. Flatten some levels.")
        if self.accept(")"):
            return ()
        children = [self.read_spec(depth + 1)]
        while self.accept(","):
            children.append(self.read_spec(depth + 1))
        if not self.accept(")"):
            self.fail_expecting("',' or ')'")
        return tuple(children)
