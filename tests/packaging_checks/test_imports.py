import re
import sys

from support import connected


async def test_serving_imports_neither_python_control_nor_matplotlib(start):
    server = start(
        "serve", "--port=0", "--paused", command=[sys.executable, "-X", "importtime", "-m", "fccu"]
    )
    async with connected(server.url) as tags:
        await tags.write("Inputs.AirFlow", 26.0)
        await tags.call("Simulation.Step", 10.0)
        assert await tags.read("Simulation.Time") == 10
    server.popen.terminate()
    server.finish()
    loaded = set(re.findall(r"^import time:.*\| +(\w+)", server.output, re.MULTILINE))
    assert {"asyncua", "casadi"} <= loaded
    assert not loaded & {"control", "matplotlib"}
