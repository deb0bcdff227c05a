import pytest

from mrmc_controller.inputs.formats.networks import read_description
from mrmc_controller.inputs.formats.options import ReadOptions


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("networks") / "network"  # no name gives the format away

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_description(path, ReadOptions(**options))

    return read
