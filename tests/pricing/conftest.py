import pytest

from app.pricing.dispatch import template


@pytest.fixture(scope="package", autouse=True)
def models_are_verified():
    """Each constraint that a test here switches on is built a second time, with other numbers."""
    template.verified = set()
    yield
    template.verified = None
