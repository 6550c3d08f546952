import pytest
from link import Link


@pytest.fixture
def link(stack):
    """Opens a channel to a server, and logs in unless `timeout` is None. Other options go in the Hello."""

    async def opener(server, timeout=60.0, **hello):
        opened = await Link(server.url).open(**hello)
        stack.callback(opened.cut)
        return opened if timeout is None else await opened.log_in(timeout)

    return opener
