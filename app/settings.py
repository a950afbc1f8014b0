"""What an operator can set, each through a `STOREBID_` environment variable."""

import re
from typing import Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.pricing.solvers import SolverChoice

MAX_DEADLINE_SECONDS = 3600.0


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="STOREBID_", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    database_url: SecretStr = SecretStr("sqlite:///storebid.db")
    database_timeout_seconds: float = Field(default=10.0, ge=1, le=3600)
    workers: int = Field(default=2, ge=1, le=256)
    worker_niceness: int = Field(default=5, ge=0, le=19)
    solver: SolverChoice = "auto"
    queue_size: int = Field(default=16, ge=0)
    deadline_seconds: float = Field(default=240.0, gt=0, le=MAX_DEADLINE_SECONDS)
    max_body_bytes: int = Field(default=32 * 2**20, ge=1024)
    max_body_seconds: float = Field(default=60.0, gt=0, le=3600)
    # A proxy that reuses a connection just as the server closes it answers 502, so outlast it.
    keep_alive_seconds: int = Field(default=620, ge=1, le=86_400)
    root_path: str = ""
    operator_key: SecretStr | None = None
    allow_no_keys: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("operator_key")
    @classmethod
    def _hard_to_guess(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and len(key) < 24:
            raise ValueError("Use at least 24 characters, such as `openssl rand -hex 24` prints.")
        return key

    @field_validator("root_path")
    @classmethod
    def _a_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*/?", path, re.ASCII):
            raise ValueError("Give only the path at which the proxy serves it, such as /storebid.")
        return path.removesuffix("/")


def usable_cores() -> int:
    """The cores that this process may use, within its affinity and its container's CPU limit."""
    from dask.system import cpu_count

    return cpu_count()
