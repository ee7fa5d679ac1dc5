"""What a reader assumed or passed over, which the user should know."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar


class Notice(UserWarning):
    """A file was read, but check this."""


def _warn(text: str, kind: type[Notice]) -> None:
    warnings.warn(text, kind, stacklevel=_callers_level())


_receiver: ContextVar[Callable[[str, type[Notice]], None]] = ContextVar("notices", default=_warn)


def notify(text: str, kind: type[Notice] = Notice) -> None:
    _receiver.get()(text, kind)


def _callers_level() -> int:
    """Of the first frame outside this package, so that the user is shown their own line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "cmm":
        frame, level = frame.f_back, level + 1
    return level


def collecting() -> AbstractContextManager[list[str]]:
    """Notices go into the list instead. Unlike `warnings.catch_warnings`, this is safe among threads."""
    return _listing(pass_on=False)


def recording() -> AbstractContextManager[list[str]]:
    """Notices go into the list, and also where they would have gone."""
    return _listing(pass_on=True)


@contextmanager
def _listing(*, pass_on: bool) -> Iterator[list[str]]:
    notices: list[str] = []
    outer = _receiver.get()

    def receive(text: str, kind: type[Notice]) -> None:
        if text not in notices:
            notices.append(text)
            if pass_on:
                outer(text, kind)

    token = _receiver.set(receive)
    try:
        yield notices
    finally:
        _receiver.reset(token)
