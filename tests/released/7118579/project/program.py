"""A user's program, which uses every public name and argument of the release. Run it in a copy of this folder."""

import dataclasses
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib.figure import Figure

from agents import FuelObservation, Observation, Strategy
from markets import SolverError
from scenarios import Case, InputError, load_case, write_case
from scenarios.importers import Imported, import_case
from simulation import Results, Study, figures, load_results, load_study, run, sweep, tune

# Cases.
assert len(load_case("ieee24-gas12").buses) == 24
case = load_case(source=Path("full-case"))
assert isinstance(case, Case)
assert (case.settings.name, case.settings.periods_per_day) == ("full", 2)
tables = {
    "buses": case.buses,
    "lines": case.lines,
    "plants": case.plants,
    "plant_steps": case.plant_steps,
    "wind_farms": case.wind_farms,
    "solar_farms": case.solar_farms,
    "batteries": case.batteries,
    "gas_nodes": case.gas_nodes,
    "pipes": case.pipes,
    "compressors": case.compressors,
    "regulators": case.regulators,
    "valves": case.valves,
    "gas_producers": case.gas_producers,
    "producer_steps": case.producer_steps,
    "gas_storage": case.gas_storage,
    "power_to_gas": case.power_to_gas,
    "power_demand_steps": case.power_demand_steps,
    "gas_demand_steps": case.gas_demand_steps,
}
assert all(tables.values())
assert [(kind, farm.id) for kind, farm in case.farms] == [("wind", "hill"), ("solar", "roof")]
assert case.demand_start == case.power_demand.start and case.demand_start.year == 2024
assert case.power_demand.rates.shape == (2, 4)
assert case.power_demand.window(first_period=2, periods=2).tolist() == [[35, 50], [70, 125]]
assert case.opening_linepack().tolist() == [1400, 2100]
curve = case.cost_curve(seller=next(plant for plant in case.plants if plant.id == "coal"))
assert (curve.widths, curve.costs) == ((120, 80), (47, 58))

rebuilt = Case(settings=case.settings, power_demand=case.power_demand, gas_demand=case.gas_demand, **tables)
assert dataclasses.replace(rebuilt, plants=case.plants[::-1]).in_order().plants == case.plants
assert Case(case.settings, case.buses, case.lines).lines == case.lines

windier = dataclasses.replace(
    case,
    settings=case.settings.model_copy(update={"name": "windier"}),
    wind_farms=tuple(farm.model_copy(update={"capacity_mw": 75.0}) for farm in case.wind_farms),
    gas_demand=dataclasses.replace(case.gas_demand, rates=0.5 * case.gas_demand.rates),
)
write_case(case=windier, folder="windier")
assert load_case("windier").wind_farms[0].capacity_mw == 75
assert load_case("windier").gas_demand.rates.sum() == 630

imported = import_case(files=[Path("two-buses.m")])
assert isinstance(imported, Imported) and all(isinstance(note, str) for note in imported.notes)
assert Imported(case=imported.case, notes=imported.notes) == Imported(imported.case, imported.notes)
write_case(imported.case, Path("imported"))
assert load_case("imported").plants[0].cost_per_mwh == 25

# Errors.
try:
    load_case("absent")
except InputError as error:
    assert "absent" in error.faults[0]
else:
    raise AssertionError("an absent case was read")
assert InputError("one", "two").faults == ("one", "two")
assert issubclass(SolverError, Exception) and str(SolverError("stopped")) == "stopped"

# Studies.
assert load_study().days == Study().days == load_study("study.toml", {"days": None}).days == 7
assert load_study("paper", {"wind.capacity_mw": 750}).wind.capacity_mw == 750
assert load_study(Path.cwd()).days == 4
built = Study(
    case="case", days=1, designs=["seq-coup"], wind={"scenarios": 2}, agents={"gfpp": {"price_error": 0.1}}
)
assert built.agents.gfpp.price_error == 0.1 and built.model_copy(update={"seed": 5}).seed == 5
assert Study.model_validate(built.model_dump()).wind.scenarios == 2

study = load_study(
    source="study.toml",
    overrides={
        "case": "windier",
        "days": 2,
        "designs": ["seq-dec", "seq-coup"],
        "wind": {"scenarios": 2},
        "agents.gfpp.by_id": {"ccgt": {"strategy": "bidding:Watching"}},
        'agents.gfpp.by_id."unit 7.1".price_error': 0.1,
        "agents.thermal": {"strategy": "bidding:Creeping", "step": 0.1},
        "agents.thermal.by_id.oil.strategy": "bidding:Withholding",
        "agents.producer.strategy": "bidding:Producer",
        "agents.wind.strategy": "bidding:Farm",
        "agents.storage.strategy": "bidding:Store",
        "agents.battery.strategy": "bidding:Battery",
        "agents.power_to_gas.strategy": "bidding:Converter",
        "shocks": [{"kind": "plant", "id": "peaker", "days": [1]}],
        "shocks.1.days": [2],
    },
)
assert isinstance(study, Study) and study.designs == ("seq-dec", "seq-coup") and study.shocks[0].days == (2,)
assert (study.agents.gfpp.strategy, study.agents.gfpp.price_error) == ("adaptive", -0.2)
assert study.agents.gfpp.by_id["unit 7.1"] == {"price_error": 0.1}
assert dict(study.agents)["thermal"].step == 0.1

# A strategy, tried without a market.
arrays = dict.fromkeys(("day_ahead_price", "balancing_price", "scheduled", "delivered"), np.ones(2))
seen = Observation(day=1, profit=3.0, gas=FuelObservation(unserved=np.zeros(2), **arrays), **arrays)
plain = Strategy()
plain.learn(seen=seen)
assert plain.memory == {} and plain.offer(truthful=seen, view=None) is seen

# A run, and its results.
told = []
results = run(study=study, out="out/run", resume=False, force=True, progress=lambda *done: told.append(done))
assert isinstance(results, Results) and told[-1] == (2, 2)
assert results.folder == Path("out/run").absolute()
assert results.study.days == 2 and results.case.settings.name == "windier"
assert all(isinstance(warning, str) for warning in results.warnings)
assert "prices" in dir(results) and "prices" in repr(results)
assert len(results.prices.query("stage == 'day_ahead'")) == 2 * 2 * 2 * 7
pd.testing.assert_frame_equal(load_results(folder="out/run").costs, results.table(name="costs"))
pd.testing.assert_frame_equal(Results(folder=Path("out/run")).costs, results.costs)
assert pa.concat_tables(results.pieces(name="dispatch")).num_rows == len(results.dispatch)
total = results.costs.query("design == 'seq-coup'").total_cost.sum()
assert np.isclose(results.summary["designs"]["seq-coup"]["total_cost"], total)

bids = results.bids.query("design == 'seq-dec' and day == 2 and period == 1 and step == 1").set_index("agent")
assert np.allclose(bids.price[["coal", "oil", "cheap", "cavern"]], [47 * 1.1, 143, 2.35, 0.2])
assert np.allclose(bids.quantity[["oil", "cavern"]], [64, 27.5]) and bids.quantity["hill"] <= 7
assert results.fuel.query("design == 'seq-dec' and agent == 'ccgt'").believed_price.max() == 5
assert np.isclose(results.storage.query("storage == 'cell' and period == 2").level, 20).all()

assert run(built).folder.parent == Path("results").absolute()

# A sweep and a tuning.
grid = {"wind.capacity_mw": [40, 60], "gas.demand_scale": [0.9, 1.0]}
swept = sweep(
    study=load_study("sweep.toml", {"sweep.grid": grid, "sweep.replications": 1}),
    out="out/sweep",
    workers=1,
    scheduler=None,
    resume=True,
    force=False,
    progress=lambda *done: told.append(done),
)
assert told[-1] == (4, 4) and list(swept.runs.status) == ["ok"] * 8 and len(swept.differences)

tuned = tune(
    study=load_study("tune.toml"),
    out=Path("out/tuning"),
    workers=1,
    scheduler=None,
    resume=False,
    force=True,
    progress=lambda *done: told.append(done),
)
assert list(tuned.trials.status) == ["ok"] * 4
assert set(tuned.summary["best"]) == {"coordination.wind_share", "gas.planes"}
for wind in ("tuning_wind", "held_out_wind"):
    assert tuned.summary[wind]["total_cost"]["tuned"] > 0 and "gap_closed_percent" in tuned.summary[wind]

# Figures.
drawn = [
    figures.costs(results=results),
    figures.gains(results=results),
    figures.dispatch(results=results),
    figures.prices(results=results),
    figures.storage(results=results),
    figures.gfpp_beliefs(results=results),
    figures.gfpp_outcomes(results=results),
    figures.accuracy(results=results),
    figures.networks(results),
    figures.networks(results=results, design="seq-coup", day=2, period=2, stage="day_ahead"),
    figures.responses(results=swept, measure="balancing_cost"),
    figures.heat_maps(results=swept, measure="total_cost"),
    figures.sensitivities(results=swept, measure="day_ahead_cost"),
]
assert all(isinstance(figure, Figure) and figure.axes for figure in drawn)
with matplotlib.rc_context(figures.STYLE):
    own = Figure()
    for design in ("seq-dec", "seq-coup", "stoch-coup", "stoch-dec"):
        own.gca().plot([0, 1], color=figures.DESIGN_COLOURS[design])
drawn[0].savefig("costs.svg")
print("The program has run to its end.")
