from concurrent.futures import ThreadPoolExecutor

import pytest

from app.store import studies
from app.store.studies import Lease

FIRST, SECOND = Lease("s", "first", 3600), Lease("s", "second", 3600)


@pytest.fixture
def do(database):
    def do(action, *arguments, **options):
        with database.write() as connection:
            return action(connection, *arguments, **options)

    do(studies.add, b"{}", id="s", kind="sweep", parts=3, created_by="a")
    return do


def test_of_replicas_that_claim_together_one_wins(do):
    with ThreadPoolExecutor(6) as replicas:
        won = replicas.map(lambda n: do(studies.claim, Lease("s", str(n), 3600), "1"), range(6))
    assert sum(won) == 1
    assert do(studies.oldest_unattended) is None


@pytest.mark.parametrize(("release", "kept"), [("1", {0: b"zero"}), ("2", {})])
def test_a_lapsed_lease_passes_on_and_its_holder_can_write_nothing(do, release, kept):
    assert do(studies.claim, FIRST, "1")
    assert do(studies.add_part, FIRST._replace(seconds=-1), 0, b"zero")
    assert do(studies.oldest_unattended) == "s"
    assert do(studies.claim, SECOND, release)

    assert not do(studies.add_part, FIRST, 1, b"late")
    do(studies.finish, FIRST, b"late", None)
    do(studies.release, FIRST)
    assert do(studies.work_left, "s") == (b"{}", 3, kept)
    study = do(studies.get, "s")
    assert (study["status"], study["holder"], study["parts_done"]) == (
        "running",
        "second",
        len(kept),
    )


def test_a_cancelled_study_stays_cancelled(do):
    do(studies.claim, FIRST, "1")
    do(studies.cancel, "s", "a")
    assert not do(studies.renew, FIRST)
    do(studies.finish, FIRST, b"result", None)
    assert do(studies.get, "s")["status"] == "cancelled"
    assert not do(studies.claim, SECOND, "1")
