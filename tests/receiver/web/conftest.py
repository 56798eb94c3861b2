"""A receiver with its page, and a phone to open it on."""

import pytest
from page_kit import Host, chromium, phone


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def host():
    with Host() as host:
        yield host


@pytest.fixture
def tab(host, browser):
    with phone(browser) as tab:
        yield tab
