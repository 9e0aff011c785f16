import re
import tomllib

import modelspec
from tests.support import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def test_every_package_is_listed_for_the_wheel():
    """setuptools cannot find packages under renamed folders, so the list is kept by hand."""
    found = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in SETUP["package-dir"].items()
        for file in (ROOT / folder).rglob("*.py")
    }
    assert found == set(SETUP["packages"])


def test_the_public_names_exist_and_are_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in modelspec.__all__:
        assert getattr(modelspec, name).__name__ == name
        assert re.search(rf"`{name}[`(]", manual), name
