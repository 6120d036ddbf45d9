"""Log lines on standard error: readable on a terminal, JSON otherwise."""

import logging
import sys
from typing import Literal

import structlog
from structlog.typing import Processor

LogFormat = Literal["auto", "text", "json"]


class _CurrentStderr:
    """A progress bar replaces `sys.stderr` while it runs, to keep log lines above itself."""

    def write(self, text: str) -> None:
        sys.stderr.write(text)

    def flush(self) -> None:
        sys.stderr.flush()


def configure_logs(style: LogFormat, *, is_verbose: bool) -> None:
    """Send radard's own lines, and the warnings of its libraries, through one formatter."""
    is_terminal = sys.stderr.isatty()
    stamping: list[Processor] = [structlog.processors.add_log_level, structlog.processors.TimeStamper("iso", utc=True)]
    rendering: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if style == "text" or (style == "auto" and is_terminal):
        stamping[1] = structlog.processors.TimeStamper("%Y-%m-%d %H:%M:%SZ", utc=True)
        plain = structlog.dev.plain_traceback
        rendering = [structlog.dev.ConsoleRenderer(colors=is_terminal, sort_keys=False, exception_formatter=plain)]
    handler = logging.StreamHandler(_CurrentStderr())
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
