import io

import matplotlib
import pytest

from agents.designs import DESIGNS
from scenarios import InputError
from simulation import figures

OF_SWEEPS = ("heat_maps", "responses", "sensitivities")


def words_in(figure):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture := io.StringIO(), format="svg")
    return picture.getvalue()


@pytest.mark.parametrize("name", [name for name in figures.__all__ if name.islower()])
def test_every_figure_saves_and_labels_its_axes(name, request):
    which = "swept" if name in OF_SWEEPS else "reformed" if name in ("firms", "contracts") else "results"
    figure = getattr(figures, name)(request.getfixturevalue(which))
    svg = words_in(figure)
    assert "\\$" not in svg
    assert all("(" in axes.get_xlabel() + axes.get_ylabel() for axes in figure.axes if axes.axison)
    if name == "gfpp_outcomes":
        assert ">$\\oops$<" in svg
        assert ">&lt;b&gt;x&lt;/b&gt;<" in svg
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_design_keeps_its_colour_and_its_numbers(results):
    assert len({figures.DESIGN_COLOURS[design] for design in DESIGNS}) == len(DESIGNS)
    line = figures.storage(results).axes[0].lines[1]
    assert line.get_color() == figures.DESIGN_COLOURS["seq-coup"]
    held = results.pipes.query("design == 'seq-coup' and stage == 'balancing'").linepack
    assert list(line.get_ydata()[::2]) == pytest.approx(list(held))


def test_mistakes_are_named(results, swept):
    for call, words in (
        (lambda: figures.networks(results, day=0), "from 1 to 3"),
        (lambda: figures.networks(results, period=1.5), "from 1 to 2"),
        (lambda: figures.networks(results, "stoch-coup"), 'no design "stoch-coup"'),
        (lambda: figures.prices(swept), "is of a run"),
        (lambda: figures.responses(results), "is of a sweep"),
        (lambda: figures.responses(swept, "total_costs"), 'Did you mean "total_cost"'),
    ):
        with pytest.raises(InputError, match=words):
            call()
