"""The folder of an export: where its files lie, and the manifest that says it is whole."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from stereoqc.errors import ServiceError

MANIFEST, README, TABLES = "stereoqc-export.json", "README.md", "tables"


class ExportManifest(BaseModel):
    version: str  # of stereoqc
    revision: str  # of the schema
    public: bool
    rows: dict[str, int]  # by view or table


def view_file(folder: Path, view: str) -> Path:
    return folder / f"{view}.parquet"


def table_file(folder: Path, table: str) -> Path:
    return folder / TABLES / f"{table}.parquet"


def read_manifest(folder: Path) -> ExportManifest:
    try:
        return ExportManifest.model_validate_json((folder / MANIFEST).read_bytes())
    except OSError as error:
        said = f"{MANIFEST}: {error.strerror}"
    except ValidationError:
        said = f"{MANIFEST} is damaged"
    raise ServiceError(f"{folder} is no export ({said}). Give a folder that `stereoqc export` wrote.")
