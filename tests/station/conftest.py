import aiohttp
import pytest
from browser_fixture import browser  # noqa: F401 (a fixture)
from training_sessions import Desk, links


@pytest.fixture
async def desks(stack):
    """No connection is kept, since one to a station that has been killed would fail the next request."""
    connector = aiohttp.TCPConnector(force_close=True)
    web = await stack.enter_async_context(aiohttp.ClientSession(connector=connector))
    return lambda session, *labels: [Desk(web, link) for link in links(session, *labels)]
