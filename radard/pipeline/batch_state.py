"""Which state folder `process` works in. A trial with a service's settings leaves the service's state alone."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import structlog

from radard.model import RadardError, SettingsError
from radard.settings.config import Config
from radard.state.database import CALIBRATION, LEDGER, is_locked, locked, reading
from radard.state.ledger import Ledger
from radard.state.product_folder import read_manifest, slot_folder

log = structlog.get_logger()


@contextmanager
def state_for_batch(config: Config, output: Path, chosen: Path | None) -> Iterator[Path]:
    """Yield the folder, locked."""
    services, is_named = config.state.directory.resolve(), "directory" in config.state.model_fields_set
    is_services_output = output == config.output.directory.resolve()
    is_for_a_daemon = any(site.inbox for site in config.sites)
    if is_services_output and is_for_a_daemon and is_locked(services):
        raise SettingsError(f"{output}: a running radard publishes here; stop it, or choose another output")
    is_trial = chosen is None and not is_services_output and _is_a_services(config, output)
    if is_trial:
        folder = output / ("trial-state" if output / "state" == services else "state")
    else:
        folder = chosen.resolve() if chosen else services if is_named else output / "state"
    with locked(folder):
        if is_trial and is_named:
            log.info("trial run", state=str(folder), reason=f"{services} is the service's, and is left as it is")
            _copy_lessons(config, folder)
        yield folder


def take_over_from_batch(config: Config, ledger: Ledger) -> None:
    """Before a daemon's first run, forget the slots that `process` published somewhere else."""
    if not ledger.is_a_daemons() and ledger.last_published() and not _has_published_in(config.output.directory, ledger):
        log.warning("slots of `process` forgotten", reason=f"they are not in {config.output.directory}")
        ledger.forget_batch_runs()


def _is_a_services(config: Config, output: Path) -> bool:
    """A state that has only ever served `process` with this output goes on doing so."""
    try:
        with reading(config.state.directory / LEDGER) as database:
            if database and (ledger := Ledger(database)).is_a_daemons():
                return True
            if database and _has_published_in(output, ledger) and "directory" in config.state.model_fields_set:
                return False
    except (OSError, sqlite3.Error):
        pass
    return any(site.inbox for site in config.sites)


def _has_published_in(output: Path, ledger: Ledger) -> bool:
    last = ledger.last_published()
    return last is not None and bool(read_manifest(slot_folder(output, last)))


def _copy_lessons(config: Config, folder: Path) -> None:
    """A trial is to show what the service would publish, so it gets the learned maps and the automatic offsets."""
    services = config.state.directory
    try:
        if (services / "learned").is_dir():
            shutil.copytree(services / "learned", folder / "learned", dirs_exist_ok=True)
        if config.calibration.correct_by != "none":
            with reading(services / CALIBRATION) as series:
                if series:
                    with closing(sqlite3.connect(folder / CALIBRATION)) as copy:
                        series.backup(copy)
    except (OSError, sqlite3.Error) as error:
        raise RadardError(f"{services}: cannot be read ({error}); run this as its user, or give --state") from None
