"""What the fork server holds, so that the daemons that it forks need not import radard and load its kernels."""

import logging
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import structlog

import radard.cli
import radard.service.daemon  # noqa: F401
from radard.pipeline.warmup import compile_all

structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
compile_all()
structlog.reset_defaults()
