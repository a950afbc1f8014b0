"""Where studies run, each set through a `STOREBID_` environment variable."""

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.settings import Settings, usable_cores


class StudySettings(BaseSettings):
    model_config = SettingsConfigDict(**Settings.model_config) | {"title": "Settings"}

    dask_scheduler: str = Field(default="", pattern=r"^((tcp|tls)://\S+:\d+)?$")
    """An existing cluster. If empty, a local one runs for as long as there are studies."""
    study_workers: int = Field(default_factory=lambda: min(usable_cores(), 8), ge=1, le=256)
    study_niceness: int = Field(default=19, ge=0, le=19)
    """How far the Dask workers yield the processor to real-time runs."""
    study_lease_seconds: float = Field(default=30.0, ge=1, le=3600)
    """How long after a replica's last sign of life another takes over its study."""
