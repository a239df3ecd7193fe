"""The `[uncertainty]` table."""

from typing import Any

Distribution = dict[str, Any]
