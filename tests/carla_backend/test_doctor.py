from carla_agent.carla.client import connect
from carla_agent.carla.doctor import examine


def test_a_server_left_synchronous_and_without_town04_gets_warnings(server, carla):
    connect(server.connection).get_world().apply_settings(carla.WorldSettings(synchronous_mode=True))
    findings = {finding.subject: finding for finding in examine(server.connection)}
    assert {subject for subject, finding in findings.items() if finding.verdict != "ok"} == {"Mode", "Maps"}
    assert "Highway" in findings["Maps"].text
    assert "tick_cue" not in server.report()["counts"]


def test_a_wrong_version_ends_the_examination_with_its_remedy(server):
    *_, last = examine(server.reset(version="0.9.15"))
    assert last[:2] == ("Server", "failed")
    assert "carlasim/carla:0.9.16" in last.text
