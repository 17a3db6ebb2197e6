"""Self-contained HTML pages and their charts."""

from carla_agent.evaluation.report.run_page import write_report

__all__ = ["write_report"]
