import signal
import threading

import pytest

from radard.formats.feed import FeedSettings
from radard.formats.limits import LimitSettings
from radard.ingest import decoder_pool
from radard.ingest.decoder import Job
from radard.ingest.decoder_pool import DecoderPool
from radard.model import InputError
from radard.settings.service import IngestSettings
from tests.scans import write_odim


@pytest.mark.parametrize(("fault", "timeout", "cause"), [("hang", "1s", "more than 1 s"), ("crash", "60s", "crashed")])
def test_a_decoder_that_hangs_or_crashes_costs_one_file(tmp_path, fault, timeout, cause):
    job = Job(write_odim(tmp_path / "scan.h5"), FeedSettings(format="odim"), None)
    with DecoderPool(IngestSettings(decoders=1, decode_timeout=timeout), LimitSettings()) as decoders:
        (decoder,) = decoders._all
        decoder._await_greeting()
        decoder.files = 1
        decoder.process.send_signal(signal.SIGSTOP)
        if fault == "crash":
            threading.Timer(0.3, decoder.process.kill).start()
        with pytest.raises(InputError, match=cause):
            decoders.decode(job)
        decoders._settings = IngestSettings()
        assert decoders.decode(job).observation.site.id == "west"


def test_a_mount_that_dies_under_a_decoder_frees_it_and_is_no_fault_of_the_file(tmp_path, monkeypatch):
    job = Job(write_odim(tmp_path / "a.h5"), FeedSettings(), None)
    settings = IngestSettings(decoders=1, inbox_timeout="0.1s")
    with DecoderPool(settings, LimitSettings(), is_daemon=True) as pool:
        pool.decode(job)
        pool._all[0].process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(decoder_pool, "answers", lambda path, _: path != job.path)
        with pytest.raises(OSError, match="does not answer"):
            pool.decode(job)
        monkeypatch.undo()
        assert pool.decode(job).format == "odim"
