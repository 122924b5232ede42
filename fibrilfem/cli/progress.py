"""Shows a command's progress on standard error."""

from contextlib import AbstractContextManager

from fibrilfem.cli.heartbeat import heartbeat
from fibrils.runtime.progress import log


def progress_shown() -> AbstractContextManager[None]:
    """Return the context in which progress is shown."""
    return heartbeat(log)
