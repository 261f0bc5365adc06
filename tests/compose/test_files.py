import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from stereoqc.settings import Settings
from tests.compose.project import (
    COMPOSE,
    DOCKERFILE,
    ROOT,
    VARIABLE,
    image_environment,
    instructions,
    read_compose,
)

SERVICES = read_compose()["services"]
OURS = [service for service in SERVICES.values() if "build" in service]


@pytest.mark.parametrize(
    "command",
    [["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE], ["hadolint", DOCKERFILE]],
    ids=["schema", "hadolint"],
)
def test_the_linters_pass(command):
    program = Path(sys.executable).with_name(command[0])
    linted = subprocess.run([program, *command[1:]], capture_output=True, text=True)
    assert linted.returncode == 0, linted.stdout + linted.stderr


def test_dependencies_exist_and_can_be_met():
    needs = {name: service.get("depends_on", {}) for name, service in SERVICES.items()}
    assert set(TopologicalSorter(needs).static_order()) == set(SERVICES)
    for needed in needs.values():
        for name, how in needed.items():
            one_shot = SERVICES[name]["restart"] == "no"
            assert how["condition"] == ("service_completed_successfully" if one_shot else "service_healthy")
    assert "migrate" in needs["scheduler"].keys() & needs["worker"].keys()


def test_lasting_services_restart_and_are_checked_with_valid_durations():
    for name in SERVICES.keys() - {"migrate"}:
        service = SERVICES[name]
        assert service["restart"] == "unless-stopped"
        check = service["healthcheck"]
        durations = [check["interval"], check["timeout"], check.get("start_period", "0s")]
        for duration in [*durations, service.get("stop_grace_period", "10s")]:
            assert re.fullmatch(r"(\d+(ms|s|m|h))+", duration)


def test_every_volume_is_named_declared_and_used():
    mounts = [mount.split(":") for service in SERVICES.values() for mount in service.get("volumes", [])]
    assert {name for name, _ in mounts} == set(read_compose()["volumes"])
    assert SERVICES["postgres"]["image"] == "postgres:18"
    assert ["database", "/var/lib/postgresql"] in mounts


def test_ports_are_on_loopback_and_nothing_stops_workers_from_scaling():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 2
    assert not {"ports", "container_name", "hostname"} & SERVICES["worker"].keys()


def test_the_urls_name_the_servers_and_their_ports():
    for service in OURS:
        for name, server in {"STEREOQC_DATABASE_URL": "postgres", "STEREOQC_BROKER_URL": "redis"}.items():
            url = urlsplit(service["environment"][name])
            assert url.hostname == server
            assert SERVICES[server]["ports"][0].endswith(f":{url.port}")


def test_the_scheduler_is_seeded_with_a_thousand_videos():
    assert SERVICES["scheduler"]["command"][:4] == ["scheduler", "youtube", "--limit", "1000"]


def test_the_image_gets_all_that_the_package_is_built_from():
    copied = {source for line in instructions("COPY") for source in line.split()[:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    assert copied >= {*packages, project["project"]["readme"], "pyproject.toml", "constraints.txt"}
    assert all((ROOT / source).exists() for source in copied)
    assert set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)) == copied


def test_the_user_is_not_root_and_owns_the_home_and_the_numba_cache():
    (user,) = instructions("USER")
    (setup,) = [line for line in instructions("RUN") if f"useradd --uid {user} " in line]
    owned = setup.partition("--owner stereoqc")[2].split()
    environment = image_environment()
    assert int(user) > 0
    assert {environment["STEREOQC_HOME"], environment["NUMBA_CACHE_DIR"]} <= set(owned)
    for service in OURS:
        assert "user" not in service
        assert service["volumes"] == [f"downloads:{service['environment']['STEREOQC_HOME']}"]
        assert service["environment"]["STEREOQC_HOME"] in owned
        assert {f"{name}=" for name in service["build"]["args"]} == set(instructions("ARG"))


def test_the_example_settings_show_the_real_defaults():
    example = dict(re.findall(r"^#(\w+)=(.*)", (ROOT / ".env.example").read_text(), re.MULTILINE))
    settings = {name: example.pop(name) for name in list(example) if name.startswith("STEREOQC_")}
    assert set(example.items()) == set(VARIABLE.findall(COMPOSE.read_text()))
    for name, value in settings.items():
        assert str(Settings.model_fields[name.removeprefix("STEREOQC_").lower()].default) == value
