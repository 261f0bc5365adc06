"""Reading docker-compose.yml and the Dockerfile as Docker would."""

import re
import shlex
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
DOCKERFILE = ROOT / "Dockerfile"
VARIABLE = re.compile(r"\$\{(\w+):-([^}]*)\}")


def read_compose(dotenv=None):
    """The file with its anchors resolved, and its variables taken from `dotenv` or their defaults."""

    def fill(value):
        if isinstance(value, dict):
            return {key: fill(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [fill(inner) for inner in value]
        if isinstance(value, str):
            return VARIABLE.sub(lambda match: (dotenv or {}).get(match[1]) or match[2], value)
        return value

    return fill(yaml.safe_load(COMPOSE.read_text()))


def instructions(name):
    """What follows each of the Dockerfile's instructions of that name."""
    return re.findall(rf"^{name} (.*)", DOCKERFILE.read_text().replace("\\\n", " "), re.MULTILINE)


def image_environment():
    return dict(pair.split("=", 1) for line in instructions("ENV") for pair in shlex.split(line))
