from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest


@pytest.fixture
def no_worker_process(monkeypatch):
    """Starting one takes seconds. For the tests of `bench` that are not about its workers."""
    with ThreadPoolExecutor(1) as thread:
        monkeypatch.setattr(
            "carla_agent.evaluation.campaign.campaign.local_workers",
            lambda count: nullcontext([thread] * count),
        )
        yield
