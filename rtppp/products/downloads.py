"""Where `rtppp fetch` stores model files, and where the engine finds them."""

from pathlib import Path

from streams.cache import cache_directory

ANTEX_NAME = "igs20.atx"
GPT_NAME = "gpt3.grd"


def models_directory() -> Path:
    return cache_directory() / "models"


def vmf_directory() -> Path:
    return models_directory() / "vmf"


def fetched_antex() -> Path | None:
    return _if_present(models_directory() / ANTEX_NAME)


def fetched_gpt() -> Path | None:
    return _if_present(models_directory() / GPT_NAME)


def fetched_orography(name: str) -> Path | None:
    """`name` is orography_ell, orography_ell_1x1 or orography_ell_5x5."""
    return _if_present(vmf_directory() / name)


def _if_present(path: Path) -> Path | None:
    return path if path.exists() else None
