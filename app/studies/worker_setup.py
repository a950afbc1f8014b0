"""Run by each Dask worker as it starts: `dask worker --preload app.studies.worker_setup`."""

import os
import sys

from app.logs import configure_logs
from app.pricing import solvers
from app.settings import Settings
from app.studies.running.settings import StudySettings


def dask_setup(worker: object) -> None:
    # Real-time runs have workers of their own, and the kernel gives those the processor first.
    if sys.platform != "win32":
        os.nice(StudySettings().study_niceness)
    configure_logs("error")
    solvers.choose(Settings().solver)
    # HiGHS prints to standard output.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
