"""Daily facts to tests, paths and verdicts. Never sees a tick."""
