import re

from carla_agent.cli.terminal import print_table


def test_a_table_too_wide_for_the_terminal_loses_no_digit(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "60")
    figures = [f"{column}23.456" for column in range(1, 10)]
    print_table("Wide", ["Scenario", *["Acceleration (m/s²)"] * 9], [["overtake", *figures]])
    lines = re.sub(r"\x1b\[\d+m", "", capsys.readouterr().out).splitlines()
    rows = [line.split() for line in lines if "overtake" in line]
    assert [cell for row in rows for cell in row[1:]] == figures
    assert max(map(len, lines)) <= 60
