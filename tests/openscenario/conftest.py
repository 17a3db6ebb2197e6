import pytest

from tests.openscenario import stories


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all tests of a file, so that they share its surveyed road."""
    return tmp_path_factory.mktemp("stories")


@pytest.fixture
def play(folder):
    def play(*acts, radius=None, name="A", **more):
        return stories.motion(stories.saved(folder, stories.story(*acts, **more), radius), name)

    return play
