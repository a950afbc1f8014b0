"""What can be checked of the container files with no Docker engine."""

import json
import logging
import os
import re

import pytest
import yaml

from app.cli.serve import serve
from app.settings import Settings, usable_cores
from app.studies.running.settings import StudySettings
from tests.support import ROOT

DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_image_copies_files_that_are_sent_and_runs_serve_as_a_user():
    sent = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    for line in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE):
        for source in line.split():
            assert (ROOT / source).exists() and source.split("/")[0] in sent, source
    assert re.findall(r"^USER (.+)", DOCKERFILE, re.MULTILINE)[-1] not in ("0", "root")
    command, *arguments = json.loads(re.findall(r"^CMD (.+)", DOCKERFILE, re.MULTILINE)[-1])
    options = serve.make_context(command, arguments).params
    assert (command, options["allow_no_keys"]) == ("serve", False)
    assert f":{options['port']}/readyz" in DOCKERFILE.split("HEALTHCHECK")[1]


def test_compose_demands_its_secrets_and_ships_none():
    own = SERVICES["storebid"]["environment"]
    assert "STOREBID_OPERATOR_KEY" in own
    for name in own:
        assert (
            name == "PGPASSWORD" or name.removeprefix("STOREBID_").lower() in Settings.model_fields
        )
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if name.endswith(("PASSWORD", "KEY")):
                assert re.fullmatch(r"\$\{\w+:\?[^}]+}", value), name
    assert "ports" not in SERVICES["postgres"]


def test_a_dask_worker_may_use_all_of_its_containers_memory():
    from distributed.cli.dask_worker import main
    from distributed.system import MEMORY_LIMIT
    from distributed.worker_memory import parse_memory_limit

    options = main.make_context("worker", SERVICES["dask-worker"]["command"][1:]).params
    limit, threads = options["memory_limit"], options["nthreads"]
    assert parse_memory_limit(limit, threads, 64, logger=logging.getLogger()) == MEMORY_LIMIT


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Only Linux limits a process so.")
def test_the_cores_counted_are_those_that_may_be_used():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert usable_cores() == StudySettings().study_workers == 1
    finally:
        os.sched_setaffinity(0, cores)


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "operating.md").read_text()
    listed = re.findall(r"^\| `STOREBID_(\w+)`", manual, re.MULTILINE)
    assert {name.lower() for name in listed} == set(Settings.model_fields)


def test_the_pins_name_versions_and_agree():
    base, dev = ((ROOT / "requirements" / f"{n}.txt").read_text() for n in ("base", "dev"))
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", line) for line in dev.splitlines())
    assert set(re.findall(r"^\S+", base, re.MULTILINE)) <= set(dev.split())
