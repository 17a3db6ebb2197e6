import pytest

from carla_agent.files.cells import from_cell, to_cell


@pytest.mark.parametrize("text", ["=1+1", "+a", "-2", "@x", " =1", "\t1", "'quoted", "007", "1/2", "TRUE"])
def test_what_a_spreadsheet_would_interpret_is_marked_and_comes_back(text):
    assert to_cell(text) == f"'{text}"
    assert from_cell(to_cell(text)) == text


@pytest.mark.parametrize("text", ["lead", "change-lane", "a=b", "2nd car", ""])
def test_other_text_is_left_alone(text):
    assert to_cell(text) == from_cell(text) == text
