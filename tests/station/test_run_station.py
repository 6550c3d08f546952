import socket
import urllib.request

import pytest
from support import free_port

RUN = ("run", "--port", 0, "--controller", "none", "--scenario", "steady")


@pytest.mark.slow
def test_a_run_serves_its_station_on_the_given_port(start):
    port = free_port()
    link = start(*RUN, "--station-port", port).expect(r"Trainee:\s+(\S+)")[1]
    assert link.startswith(f"http://127.0.0.1:{port}/")
    with urllib.request.urlopen(link) as page:
        assert b"fccu-sim station" in page.read()


def test_a_taken_station_port_stops_the_run_before_it_starts(start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = start(*RUN, "--station-port", port)
        assert run.finish() != 0
    assert str(port) in run.output
    assert not (tmp_path / "results").exists()
