"""Draw docs/modflow.png from the case on that page: python scripts/make_modflow_picture.py"""

import re
import tomllib
from pathlib import Path

from make_gallery import plume_with_paths

import farfield

ROOT = Path(__file__).parent.parent
tables = tomllib.loads(re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "modflow.md").read_text("utf-8"), re.S)[1])
tables["time"]["outputs"] = ["100 a"]
catchment = farfield.run(farfield.Case(folder=ROOT / "tests" / "modflow" / "models", **tables))
plume_with_paths(catchment, "Tc-99", 100, 8, slice={"z": 20}).savefig(ROOT / "docs" / "modflow.png", dpi=110)
