"""`fccu serve --or-start-afresh`."""

import pytest
from support import connected


@pytest.mark.slow
async def test_only_a_checkpoint_that_cannot_be_resumed_is_set_aside_and_nothing_is_lost(start, tmp_path):
    async def serve(plant, state="state", write=None):
        server = start(
            "serve", "--plant", plant, "--port", 0, "--paused", "--state", state, "--or-start-afresh"
        )
        async with connected(server.url) as tags:
            if write:
                assert await tags.write("Inputs.AirFlow", write) == "Good"
            air_flow = await tags.read("Inputs.AirFlow")
        server.popen.terminate()
        server.finish()
        return air_flow, server.output

    await serve("reference", write=31.0)
    air_flow, output = await serve("unit")
    assert air_flow != 31 and "starting afresh" in output and "earlier-1" in output
    assert (tmp_path / "state" / "earlier-1" / "history.sqlite").exists()
    air_flow, output = await serve("reference", "state/earlier-1")
    assert air_flow == 31 and "afresh" not in output


def test_the_option_needs_a_state_folder(fccu):
    status, output = fccu("serve", "--port", 0, "--or-start-afresh")
    assert status == 2 and "needs --state" in output
