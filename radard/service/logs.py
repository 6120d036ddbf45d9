"""Log lines on standard error: readable on a terminal, JSON otherwise."""

import logging
import os
import sys
from typing import Literal

import structlog
from structlog.typing import Processor

LogFormat = Literal["auto", "text", "json"]

_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _CurrentStderr:
    """A progress bar replaces `sys.stderr` while it runs, to keep log lines above itself."""

    def write(self, text: str) -> None:
        sys.stderr.write(text)

    def flush(self) -> None:
        sys.stderr.flush()


class _JournalHandler(logging.StreamHandler[_CurrentStderr]):
    """Begins each line with its syslog priority, which the journal takes off again (sd-daemon(3))."""

    def format(self, record: logging.LogRecord) -> str:
        priority = next((priority for level, priority in _PRIORITIES.items() if record.levelno >= level), 7)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).split("\n"))


def _is_journal() -> bool:
    """The variable is inherited, so it counts only if it names this very stream."""
    try:
        status = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def configure_logs(style: LogFormat, *, is_verbose: bool) -> None:
    """Send radard's own lines, and the warnings of its libraries, through one formatter."""
    is_terminal = sys.stderr.isatty()
    stamping: list[Processor] = [structlog.processors.add_log_level, structlog.processors.TimeStamper("iso", utc=True)]
    rendering: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if style == "text" or (style == "auto" and is_terminal):
        stamping[1] = structlog.processors.TimeStamper("%Y-%m-%d %H:%M:%SZ", utc=True)
        plain = structlog.dev.plain_traceback
        rendering = [structlog.dev.ConsoleRenderer(colors=is_terminal, sort_keys=False, exception_formatter=plain)]
    handler = (_JournalHandler if _is_journal() else logging.StreamHandler)(_CurrentStderr())
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *stamping, *rendering]
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("radard").setLevel(logging.DEBUG if is_verbose else logging.INFO)
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
