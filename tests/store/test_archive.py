from datetime import timedelta

import pytest

from app.store import archive, runs
from app.store.database import SetupError
from tests.support.stored import DAY, store_run


def test_a_run_withdrawn_after_it_was_copied_stays(database, tmp_path, monkeypatch):
    """The archive would have it in force."""
    with database.write() as connection:
        run_id = store_run(connection, DAY, [60])["id"]
    copy = archive._copy

    def copy_then_withdraw(*arguments):
        copy(*arguments)
        with database.write() as connection:
            runs.withdraw(connection, run_id, "me", "why")

    monkeypatch.setattr(archive, "_copy", copy_then_withdraw)
    with pytest.raises(SetupError, match="withdrawn after it was copied"):
        archive.archive_runs(database, DAY + timedelta(days=1), tmp_path / "first.db")
    with database.read() as connection:
        assert runs.get(connection, run_id)["archive"] is None
    assert archive.archive_runs(database, DAY + timedelta(days=1), tmp_path / "second.db") == 1
