"""Where a gateway keeps its journal."""

from pathlib import Path

from pydantic import BaseModel, Field

from gateway.config.reader import read_toml
from gateway.config.section import ConfigPath


class _Place(BaseModel):
    """The one key that matters here, so that reading a journal needs none of the secrets."""

    state_dir: ConfigPath = Field(default=Path("state"), validate_default=True)


def state_dir_of(config: Path) -> Path:
    return read_toml(config, _Place).state_dir
