"""Parses NAME[:key=value]...[(child,child,...)]. What the names mean is decided in model.py."""

import re
from typing import NamedTuple, NoReturn

from ..errors import UsageError

MAX_DEPTH = 16

_WORD = re.compile(r'\s*(?:(@?)"((?:[^"]|"")*)"|([^:(),="]*))\s*')


class Word(NamedTuple):
    """A word is a name, key or value in a spec, with the position at which it begins."""

    text: str
    at: int
    is_quoted: bool


class Spec(NamedTuple):
    """A spec is a model as it was written: a name, its settings and its children, parsed but not checked."""

    source: str  # the whole spec that this is a part of
    text: str
    name: Word
    settings: tuple[tuple[Word, Word], ...]
    children: tuple["Spec", ...] | None  # None without parentheses

    @property
    def is_bare(self) -> bool:
        return not self.settings and self.children is None

    def fail(self, problem: str, word: Word | None = None) -> NoReturn:
        _fail(self.source, (word or self.name).at, problem)


def _fail(source: str, at: int, problem: str) -> NoReturn:
    start = max(0, at - 50)
    excerpt = "".join(c if c.isprintable() else " " for c in source[start : start + 74])
    raise UsageError(f"{problem}\n  {excerpt}\n  {' ' * (at - start)}^")


def parse(source: str) -> Spec:
    parser = _Parser(source)
    spec = parser.spec(depth=1)
    if parser.at < len(source):
        parser.expected("the end of the model (to combine several, write bayes(first,second))")
    return spec


class _Parser:
    """The parser reads one spec from left to right, by recursive descent."""

    def __init__(self, source: str) -> None:
        self.source, self.at = source, 0

    def skip_spaces(self) -> None:
        while self.source[self.at : self.at + 1].isspace():
            self.at += 1

    def accept(self, mark: str) -> bool:
        found = self.source.startswith(mark, self.at)
        if found:
            self.at += 1
            self.skip_spaces()
        return found

    def expected(self, what: str) -> NoReturn:
        found = repr(self.source[self.at]) if self.at < len(self.source) else "nothing more"
        _fail(self.source, self.at, f"expected {what}, but found {found}.")

    def word(self, what: str) -> Word:
        self.skip_spaces()
        match = _WORD.match(self.source, self.at)
        assert match, "the pattern matches the empty string"
        sign, inside, bare = match.groups()
        if inside is None and not bare:
            if self.source.startswith('"', self.at):
                _fail(self.source, self.at, "this quote is never closed.")
            self.expected(what)
        text = bare.rstrip() if inside is None else sign + inside.replace('""', '"')
        word, self.at = Word(text, self.at, is_quoted=sign == ""), match.end()
        return word

    def spec(self, depth: int) -> Spec:
        name = self.word("a name")
        settings = []
        while self.accept(":"):
            key = self.word("a parameter, as in :alpha=0.1")
            if not self.accept("="):
                self.expected("'=' and a value (an expert whose name has a colon needs double quotes)")
            settings.append((key, self.word("a value")))
        children = self.children(name, depth) if self.accept("(") else None
        return Spec(self.source, self.source[name.at : self.at].strip(), name, tuple(settings), children)

    def children(self, parent: Word, depth: int) -> tuple[Spec, ...]:
        if depth > MAX_DEPTH:
            _fail(self.source, parent.at, f"models nest at most {MAX_DEPTH} deep. Flatten some levels.")
        if self.accept(")"):
            return ()
        children = [self.spec(depth + 1)]
        while self.accept(","):
            children.append(self.spec(depth + 1))
        if not self.accept(")"):
            self.expected("',' or ')'")
        return tuple(children)
