"""environment.yml and CITATION.cff are kept in step with pyproject.toml."""

import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
CONDA_NAMES = {"matplotlib-base": "matplotlib"}


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_conda_environment_has_the_requirements_of_the_package_with_ipopt_and_cyipopt():
    project, environment = tomllib.loads(read("pyproject.toml"))["project"], yaml.safe_load(read("environment.yml"))
    *from_conda, from_pip = environment["dependencies"]
    for conda, pypi in CONDA_NAMES.items():
        from_conda = [requirement.replace(conda, pypi) for requirement in from_conda]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["cyipopt"]]
    wanted += [f"python{project['requires-python']}", "ipopt", "pip", "-e ."]
    assert sorted(from_conda + from_pip["pip"]) == sorted(wanted)
    assert {"ipopt", *project["optional-dependencies"]["cyipopt"]} <= set(from_conda)
    assert environment["channels"][0] == "conda-forge"


def test_the_citation_is_of_this_version():
    project, citation = tomllib.loads(read("pyproject.toml"))["project"], yaml.safe_load(read("CITATION.cff"))
    assert [citation[key] for key in ("title", "version", "license")] == [
        project[key] for key in ("name", "version", "license")
    ]
