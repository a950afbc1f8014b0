"""What can be checked of the container files with no Docker engine."""

import json
import re

import yaml

from app.cli.serve import serve
from app.settings import Settings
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


def test_the_pins_name_versions_and_agree():
    base, dev = ((ROOT / "requirements" / f"{n}.txt").read_text() for n in ("base", "dev"))
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", line) for line in dev.splitlines())
    assert set(re.findall(r"^\S+", base, re.MULTILINE)) <= set(dev.split())
