import pytest
from support.browser import chromium


@pytest.fixture(scope="module")
def page():
    with chromium() as page:
        yield page
