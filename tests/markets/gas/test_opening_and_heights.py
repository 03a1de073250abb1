import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from scenarios import load_case, write_case
from scenarios.case.case import Series
from simulation.cli import main


@pytest.mark.parametrize("drawn", ["A-B", "B-A"])
@pytest.mark.parametrize("climb_m", [1000, -1000])
def test_a_pipe_that_climbs_carries_less(gas_case, simulate, flow, drawn, climb_m):
    case = gas_case(
        {"A": (60, 60), "B": (50, 50)},
        {"B": 1000},
        {"A": (1000, 2), "B": (1000, 5)},
        pipes={drawn: {"flow_constant": 10}},
    )
    low, high = case.gas_nodes
    run = simulate(replace(case, gas_nodes=(low, high.model_copy(update={"height_m": climb_m}))), flow)
    s = 2 * 9.81 * climb_m / 350**2
    carried = 10 * math.sqrt((60**2 - math.exp(s) * 50**2) * s / (math.exp(s) - 1))
    assert abs(run.flows()[drawn]) == approx(carried, rel=1e-5)
    assert run.figures.weymouth_error < 1e-5


def test_a_compressors_limit_follows_its_series(gas_case, simulate):
    case = gas_case(
        {"A": (40, 45), "B": (50, 60)},
        {"B": [100, 100]},
        {"A": (500, 2), "B": (500, 5)},
        compressors={"A-B": {"max_ratio": 2}},
    )
    run = simulate(replace(case, series={"compressors-flow_max": Series(("A-B",), np.array([[70.0, 20.0]]))}))
    assert run.figures.total_cost == approx(90 * 2 + 110 * 5)


def long_pipe(gas_case, version, demand=(500, 500), holds=1000):
    """500 an hour need 64.03 at A with 40 at B. The mid pressures, 35.5 and 55, hold too little for that."""
    pipe = {"A-B": {"flow_constant": 10, "linepack_constant": holds}}
    case = gas_case({"A": (1, 70), "B": (40, 70)}, {"B": demand}, {"A": (600, 2)}, pipes=pipe)
    return replace(case, settings=case.settings.model_copy(update={"format": version}))


def test_pipes_open_in_a_steady_state_that_serves_the_first_period(gas_case, simulate, flow):
    run = simulate(long_pipe(gas_case, 2), flow | {"days": 2})
    assert run["costs"].total_cost.tolist() == approx([2000, 2000], rel=1e-5)
    assert run["costs"].closing_linepack.min() > 1000 * (40 + math.hypot(40, 50)) / 2


def test_a_quiet_first_period_does_not_starve_a_busy_last_one(gas_case, simulate, flow):
    assert (
        simulate(long_pipe(gas_case, 2, (0, 550, 550, 550), 20), flow | {"days": 3})["costs"].gas_shed.sum()
        < 1e-3
    )


def test_a_stored_case_opens_at_mid_pressures_until_its_format_is_raised(
    gas_case, simulate, tmp_path, capsys
):
    write_case(long_pipe(gas_case, 1), tmp_path)
    run = simulate(load_case(tmp_path), {"gas.flow": "outer", "coordination.closing_targets": "hard"})
    assert run.model.case.opening_linepack() == approx([45_250])
    assert run.figures.gas_shed > 100

    def checked():
        with pytest.raises(SystemExit):
            main(["check", str(tmp_path)])
        return capsys.readouterr().err

    assert "that a steady opening would serve. Set format = 2" in " ".join(checked().split())
    settings = tmp_path / "case.toml"
    settings.write_text(settings.read_text().replace("format = 1", "format = 2"))
    assert "Warning" not in checked()
    assert simulate(load_case(tmp_path)).figures.gas_shed == approx(0, abs=1e-3)
