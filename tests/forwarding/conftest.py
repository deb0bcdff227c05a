import filelock
import pytest

from benchmarks.forwarders.native import SANITIZERS, build_harness


@pytest.fixture(scope="session")
def harness(tmp_path_factory, worker_id):
    """The C++ forwarder without ns-3, built once for all the workers."""
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent
    with filelock.FileLock(folder / "harness.lock", timeout=280):
        return (
            folder / "harness"
            if (folder / "harness").exists()
            else build_harness(folder, SANITIZERS)
        )
