import pytest
from sqlalchemy.dialects.postgresql import psycopg

from app.store.urls import SetupError, parse


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("u:p%40ss@db/x", {"user": "u", "password": "p@ss", "host": "db", "port": None}),
        ("u@server:p/s?s@db:6/x", {"user": "u@server", "password": "p/s?s", "port": "6"}),
        ("u:p@a:1,b:2/x", {"host": "a,b", "port": "1,2", "dbname": "x"}),
        ("a,[::1]:2/x?sslmode=require", {"host": "a,::1", "port": ",2", "sslmode": "require"}),
        ("a,b/x", {"host": "a,b", "port": ","}),
        ("%2Frun%2Fpg/x", {"host": "/run/pg"}),
        ("/x", {"host": None, "dbname": "x"}),
        ("u:p@/x?host=a:1&host=b:2", {"host": "a,b", "port": "1,2"}),
        ("u:p@db/x?application_name=a@b", {"application_name": "a@b"}),
    ],
)
def test_a_url_means_what_it_means_to_libpq_or_sqlalchemy(url, expected):
    for scheme in ("postgres", "postgresql", "postgresql+psycopg2"):
        _, options = psycopg.dialect().create_connect_args(parse(f"{scheme}://{url}")[0])
        assert {name: options.get(name) for name in expected} == expected


@pytest.mark.parametrize("password", ["se@cret", "se@cr/et", "se@cr?et", "s@e@cret", "se@cr?e=t"])
def test_no_part_of_a_password_is_taken_for_a_host(password):
    with pytest.raises(SetupError, match="write it as %40") as refusal:
        parse(f"postgresql://me:{password}@db/x")
    assert "cr" not in str(refusal.value)


def test_a_name_shows_no_secret():
    url = "postgresql://me:secret@a:1,b:2/x?password=secret"
    assert parse(url)[1] == "postgresql://me@a:1,b:2/x"
