"""The manual's example of the loop runs as it stands, and prints what the manual shows."""

import re
import runpy
from functools import partial

import httpx

import storebid
from tests.support import ROOT
from tests.support.requests import ok

DOCS = ROOT / "docs"


def test_the_loop_in_the_manual(sqlite_client, monkeypatch, capsys):
    def forward(request):
        answer = sqlite_client.send(request)
        return httpx.Response(answer.status_code, content=answer.content)

    in_process = partial(storebid.Client, transport=httpx.MockTransport(forward))
    monkeypatch.setattr(storebid, "Client", in_process)
    monkeypatch.setattr("sys.argv", ["clearing_loop.py", "http://localhost"])
    runpy.run_path(str(DOCS / "examples" / "clearing_loop.py"), run_name="__main__")

    shown = re.search(r"clearing_loop.py\n(.+?)```", (DOCS / "clearing.md").read_text(), re.DOTALL)
    assert capsys.readouterr().out == shown[1]
    runs = ok(sqlite_client.get("/v1/runs"))["runs"]
    names = {run["id"]: run["name"] for run in runs}
    ends_on = [names[source] for run in reversed(runs) for source in run["ends_on"]]
    assert ends_on == [f"Day from {time}" for time in ("16:50", "16:50", "17:00", "17:05", "17:05")]
