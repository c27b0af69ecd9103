import pytest

from tests.serve.served import Served


@pytest.fixture
def served(tmp_path):
    """Makes a service on a fake clock. Called again, it is a restart on the same folder."""
    return lambda *arguments, **keys: Served(tmp_path / "state", *arguments, **keys)
