import re
import runpy
from pathlib import Path

import pytest

from simulation import Study

DOCS = Path(__file__).parents[3] / "docs"
PAGES = [(DOCS / name).read_text(encoding="utf-8") for name in ("studies.md", "sweeps.md", "firms.md")]


@pytest.mark.parametrize("page", PAGES, ids=["studies", "sweeps", "firms"])
def test_the_tables_of_keys_are_current(page):
    rendered = runpy.run_path(str(DOCS / "render_study_keys.py"))["rendered"]
    assert rendered(page) == page, "run python docs/render_study_keys.py"


@pytest.mark.parametrize("key", Study.model_fields)
def test_every_key_and_table_is_in_the_manual(key):
    assert re.search(rf"\| `{key}` \||keys of: study\.{key}\b", "".join(PAGES))
