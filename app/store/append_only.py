"""For migrations: make the database itself refuse to change a row."""

from alembic import op


def refuse_updates(*tables: str) -> None:
    message = "stored rows never change"
    if op.get_bind().dialect.name == "sqlite":
        action = f"BEGIN SELECT RAISE(ABORT, '{message}'); END"
    else:
        op.execute(
            "CREATE OR REPLACE FUNCTION refuse_update() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION '{message}'; END $$"
        )
        action = "FOR EACH ROW EXECUTE FUNCTION refuse_update()"
    for table in tables:
        op.execute(f"CREATE TRIGGER {table}_never_change BEFORE UPDATE ON {table} {action}")
