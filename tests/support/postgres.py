"""Throwaway databases on the server that STOREBID_TEST_POSTGRES_URL names."""

import os
import uuid
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from sqlalchemy import make_url


class Postgres:
    def __init__(self, url):
        self._url = make_url(url).set(drivername="postgresql")
        self._admin = psycopg.connect(self._url.render_as_string(False), autocommit=True)
        self._made = set()
        self._cleaner = ThreadPoolExecutor(1)

    @classmethod
    def from_environment(cls):
        if not (url := os.environ.get("STOREBID_TEST_POSTGRES_URL")):
            pytest.skip(
                "No Postgres: set STOREBID_TEST_POSTGRES_URL, say to postgresql:///postgres"
            )
        return cls(url)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cleaner.shutdown()
        for url in list(self._made):
            self.drop(url)
        self._admin.close()

    def create(self, like=None):
        name = f"storebid_test_{uuid.uuid4().hex}"
        template = make_url(like).database if like else "template0 ENCODING 'UTF8'"
        self._admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        url = self._url.set(database=name).render_as_string(False)
        self._made.add(url)
        return url

    def drop(self, url):
        with psycopg.connect(self._url.render_as_string(False), autocommit=True) as admin:
            admin.execute(f"DROP DATABASE IF EXISTS {make_url(url).database} WITH (FORCE)")
        self._made.discard(url)

    def drop_later(self, url):
        """A drop waits for a checkpoint, and the next test need not."""
        self._cleaner.submit(self.drop, url)
