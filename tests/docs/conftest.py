from browser_fixture import browser  # noqa: F401 (a fixture)
