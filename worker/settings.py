"""The STEREOQC_* environment variables."""

import os
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from db.errors import ServiceError
from db.leases import RetryPolicy

Seconds = Annotated[float, Field(gt=0, le=1e6)]


def default_home() -> Path:
    if os.geteuid() == 0:  # PostgreSQL then runs as another account, which has no business in root's home
        return Path("/var/lib/stereoqc")
    return platformdirs.user_data_path("stereoqc")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="STEREOQC_", env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=default_home)
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    lease_seconds: Seconds = 90
    retry_seconds: float = Field(default=60, ge=0, le=1e6)
    stall_seconds: Seconds = 300
    max_attempts: int = Field(default=3, ge=1)

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()

    @property
    def retry_policy(self) -> RetryPolicy:
        return RetryPolicy(self.retry_seconds, self.max_attempts)


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        name = f"STEREOQC_{str(fault['loc'][0]).upper()}"
        raise ServiceError(f"{name}={fault['input']} is not valid. {fault['msg']}.") from None
