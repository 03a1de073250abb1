import doctest
import re
import runpy
import shutil
from pathlib import Path

import pytest

import sparkspread as sp

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "api.md").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"^### `(\S+)`\n(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))
NEEDS = {"tune": "optuna", "parallel_env": "pettingzoo"}


def run_example(text, names):
    """Returns the names that it leaves."""
    source = re.search(r"```pycon\n(.*?)```", text, re.DOTALL)[1]
    example, lines = (
        doctest.DocTestParser().get_doctest(source, names | {"__name__": "__main__"}, "api.md", None, 0),
        [],
    )
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=lines.append, clear_globs=False)
    assert outcome.attempted and not outcome.failed, "".join(lines)
    return example.globs


def test_the_page_is_current_and_has_every_public_name():
    assert runpy.run_path(str(DOCS / "render_api.py"))["rendered"]() == PAGE, "run python docs/render_api.py"
    assert set(ENTRIES) == set(dir(sp)) - {"figures"} | {f"figures.{name}" for name in sp.figures.__all__}


@pytest.mark.parametrize("name", [name for name in ENTRIES if "." not in name])
def test_an_example(name, request, no_processes_or_reports):
    pytest.importorskip(NEEDS.get(name, "sparkspread"))
    if "case5.m" in ENTRIES[name]:
        shutil.copy(request.getfixturevalue("shared_data") / "pglib/pglib_opf_case5_pjm.m", "case5.m")
    run_example(ENTRIES[name], run_example(PAGE, {}))


def test_the_examples_of_figures(no_processes_or_reports):
    names = run_example(PAGE.partition("\n## Figures")[2], run_example(PAGE, {}))
    for name in sp.figures.__all__:
        run_example(ENTRIES[f"figures.{name}"], names)
