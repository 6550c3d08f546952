"""Each bundled scenario, under its default controller, still gives the trend that it gave in a release."""

import pytest
from release import runs
from release.comparison import RELEASES, differences, read_json

QUICK = ("steady", "quick-check", "linear-2x2-steps", "linear-3x3-steps")
TRENDS = [
    pytest.param(name, trend, id=f"{release.name}-{name}", marks=[] if name in QUICK else pytest.mark.slow)
    for release in RELEASES
    for name, trend in read_json(release / "trends.json").items()
]


@pytest.mark.parametrize(("scenario", "released"), TRENDS)
def test_a_bundled_scenario_gives_the_released_trend(scenario, released):
    assert differences(released, runs.play_bundled(scenario)) == []
