import contextlib
import logging
import os
from pathlib import Path

import pytest
import structlog
from hypothesis import settings

import radard
from tests.running import Daemon

settings.register_profile("radard", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("radard")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real radar files, which is no part of the project."""
    folder = Path(os.environ.get("RADARD_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}; set RADARD_TEST_DATA")
    return folder


@pytest.fixture
def process(tmp_path):
    """Run `radard.process` over the folder `in`, with these settings."""

    def run(text="", paths=None, output="out"):
        (tmp_path / "radard.toml").write_text(text)
        return radard.process(paths or tmp_path / "in", tmp_path / output, tmp_path / "radard.toml")

    return run


@pytest.fixture(scope="session", autouse=True)
def _shared_decoders():
    """Starting its decoders is most of a small run, so runs within the test process keep them for the next one."""
    from radard.ingest.decoder_pool import DecoderPool

    usual = {}

    def pool_for(ingest, limits):
        if limits.model_fields_set or ingest.model_fields_set & {"decoders", "decode_timeout", "decode_memory_mb"}:
            return DecoderPool(ingest, limits)
        if not usual:
            usual["pool"] = stack.enter_context(DecoderPool(ingest, limits))
        return contextlib.nullcontext(usual["pool"])

    with contextlib.ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        for module in ("radard.pipeline.batch", "radard.ingest.archive"):
            patch.setattr(f"{module}.DecoderPool", pool_for)
        yield


@pytest.fixture
def daemon(tmp_path):
    running = Daemon(tmp_path)
    yield running
    if running.child:
        running.child.kill()
        running.child.wait()


@pytest.fixture(autouse=True)
def _logs_as_they_were():
    """A command that is run within the test process sets up logging, which must not reach the next test."""
    handlers = logging.root.handlers[:]
    yield
    logging.root.handlers[:] = handlers
    structlog.reset_defaults()
