"""The errors that a user can cause, and help with wording them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ScannerError(Exception):
    """Bad input. The message is one line that names the cause."""


class RunError(ScannerError):
    """Sound input, but the run failed: a full disk, say, or a lost cluster."""


class ScannerWarning(UserWarning):
    """A result is less than was asked for."""


def quoted(value: object, limit: int = 60) -> str:
    """A user's value, on one line and of bounded length."""
    if isinstance(value, int) and value.bit_length() > 4 * limit:
        return "a huge integer"
    text = " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likeliest meaning, or the choices."""
    choices = list(known)
    word = str(name)[:100].lower()
    by_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word, by_case, n=1):
        return f"did you mean {by_case[close[0]]!r}?"
    if not choices:
        return "there are none"
    return f"choose from {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}"


def require_known(name: object, known: Iterable[str], kind: str) -> str:
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise ScannerError(f"unknown {kind} {quoted(name)}; {suggestion(name, choices)}")
    return name


@contextmanager
def located(place: object) -> Iterator[None]:
    """Say where it happened, in front of any ScannerError raised inside."""
    try:
        yield
    except ScannerError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__
