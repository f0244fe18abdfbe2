"""Where `queries/` and `reports/` are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_ROOT = PACKAGE if (PACKAGE / "queries").is_dir() else PACKAGE.parent
QUERIES = _ROOT / "queries"
TEMPLATES = _ROOT / "reports"
