import pytest

from tests.web.storm import process_storm


@pytest.fixture(scope="session")
def storm(tmp_path_factory):
    """The settings for viewing the products of one storm."""
    return process_storm(tmp_path_factory.mktemp("storm"))
