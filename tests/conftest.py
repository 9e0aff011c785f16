import json
from dataclasses import dataclass

import pytest

from modelspec.cli.app import run
from modelspec.run import worker


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODELSPEC_DEBUG", "1")

    def invoke(*arguments):
        with pytest.raises(SystemExit) as ended:
            run([str(argument) for argument in arguments])
        return Finished(ended.value.code or 0, *capsys.readouterr())

    return invoke


@pytest.fixture(autouse=True, scope="session")
def forked_workers():
    """Workers inherit what a test has patched, even beside the idle thread of pytest-xdist."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worker, "is_safe_to_fork", lambda: worker.CAN_FORK)
        yield
