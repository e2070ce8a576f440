"""The reader's account of what it was given and what it used."""

from .errors import warn


class Account:
    """A list of sentences about how the input was read, which -v prints.

    Every file, column and row with a known outcome is either used as expected or named here.
    """

    def __init__(self) -> None:
        self.entries: dict[str, None] = {}  # The keys are the sentences, in order and without repeats.

    def note(self, sentence: str) -> None:
        """Records what a user would expect. It gives no warning, so that a clean log stays silent."""
        self.entries[sentence] = None

    def warn_once(self, sentence: str) -> None:
        """Records what may not have been meant, with one warning. The sentence names the option that settles it."""
        if sentence not in self.entries:
            warn(sentence)
        self.note(sentence)
