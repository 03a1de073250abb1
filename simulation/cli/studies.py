"""The commands that run a study: `run`, `reproduce`, `sweep`, `tune` and `explore`."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simulation
from simulation.cli.terminal import (
    Assignments,
    Force,
    OptionalOut,
    OptionalStudyName,
    Out,
    Resume,
    Scheduler,
    StudyName,
    Workers,
    number,
    overrides_from,
    point_to_report,
    print_fitted_table,
    print_paragraph,
    print_table,
    showing_progress,
    study_from,
    tell,
)

if TYPE_CHECKING:
    from simulation.report.comparisons import Answer


def run(
    study: OptionalStudyName = None,
    assignments: Assignments = None,
    out: OptionalOut = None,
    resume: Resume = False,
    force: Force = False,
    write_lp: Annotated[
        bool, typer.Option("--write-lp", help="Also store each clearing as an .lp file.")
    ] = False,
) -> None:
    """Run a study, and compare its designs."""
    settings = study_from(study, assignments)
    for table in ("sweep", "tune"):
        if getattr(settings, table):
            tell(f"This runs the study once. Its [{table}] is for `sparkspread {table}`.")
    with showing_progress("Days", out) as progress:
        results = simulation.run(
            settings, out, resume=resume, force=force, write_lp=write_lp, progress=progress
        )
    _print_comparison(results)
    print(f"\nResults are in {out or results.folder}")
    point_to_report(out or results.folder)


def _print_comparison(results: "simulation.Results") -> None:
    from simulation.report.comparisons import run_answer
    from simulation.report.days import days_of
    from simulation.report.measures import currency_of

    case, days, designs = results.case.settings, results.summary["days"], results.summary["designs"]
    columns = {
        "adjusted_cost": ("Adjusted\ncost", 0),
        "total_cost": ("Total\ncost", 0),
        "day_ahead_cost": ("Day-ahead\ncost", 0),
        "balancing_cost": ("Balancing\ncost", 0),
        "power_shed_mwh": ("Power shed\nMWh", 1),
        "gas_shed": (f"Gas shed\n{case.gas_unit}", 1),
        "gfpp_share_percent": ("GFPP share\n%", 1),
    }
    print(f"{case.name or results.study.case}, {days} day{'s' * (days != 1)}, costs in {currency_of(case)}\n")
    print_table(
        ["Design", *(title for title, _ in columns.values())],
        (
            [design, *(number(figures.get(key), decimals) for key, (_, decimals) in columns.items())]
            for design, figures in designs.items()
        ),
    )
    if (price := next(iter(designs.values())).get("gas_inventory_price")) is not None:
        stated = f", with gas at {price:.4g} a {case.gas_unit}" * bool(results.case.gas_nodes)
        print(
            f"\nCompare on the adjusted cost: it adds the linepack and stored energy that were used{stated}."
        )
    _print_answer(run_answer(days_of(results), designs))


def _print_answer(answer: "Answer") -> None:
    for listing in (*answer.listings, *answer.loss_of_load):
        print(f"\n{listing.title}")
        print_fitted_table(listing.header, listing.rows)
        if listing.note:
            print_paragraph(listing.note)
    for paragraph in (answer.headline, *answer.paragraphs):
        print_paragraph(paragraph)


def reproduce(out: OptionalOut = None, assignments: Assignments = None, force: Force = False) -> None:
    """Run the paper's tables and figures, and show ours beside the published."""
    from simulation.paper import published, reproduction

    with showing_progress("Rows", out, resumable=False) as progress:
        results = reproduction.reproduce(out, overrides_from(assignments), progress, force=force)
    for line in results.warnings:
        tell(f"Warning: {line}")
    print_table(
        [
            "Experiment",
            "Design",
            "Variant",
            "Our total",
            "Published",
            "Difference\n%",
            "Range over\nthe rules",
            "Published\nin it",
            "Our GFPP\nshare %",
            "Published",
        ],
        (
            [
                *(row["experiment"], row["design"], _variant(row)),
                *(
                    number(row["our_total_cost"]),
                    number(row["total_cost"]),
                    number(row["difference_percent"], 3),
                ),
                *_range(row),
                *(number(row["our_gfpp_share_percent"], 1), number(row["gfpp_share_percent"], 1)),
            ]
            for row in results.reproduction.to_dict("records")
        ),
        text_columns=3,
    )
    ours = results.summary["flexibility_percent"]
    print(f"\nFlexibility ratio: {ours:.1f}%. Published: {published.FLEXIBILITY_PERCENT}%.")
    print(f"reproduction.csv and the figures are in {out or results.folder}")


def _range(row: dict[Any, Any]) -> tuple[str, str]:
    if row["design"] == "stoch-coup":
        return "-", "-"
    outside = row["outside_range_percent"]
    where = f"no, by {abs(outside):.3f}%" if outside else "yes"
    return f"{number(row['our_least_total_cost'])} to {number(row['our_greatest_total_cost'])}", where


def _variant(row: dict[Any, Any]) -> str:
    if row["opening_linepack_scale"] != 1:
        return f"linepack {row['opening_linepack_scale'] - 1:+.0%}"
    return f"error {row['price_error']:+.0%}" if abs(row["price_error"]) > 0 else ""


MOST_ROWS_SHOWN = 40


def sweep(
    study: StudyName,
    out: Out,
    assignments: Assignments = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Run a study's [sweep], on local processes or a Dask cluster."""
    settings = study_from(study, assignments)
    with showing_progress("Runs", out) as progress:
        results = simulation.sweep(
            settings, out, workers=workers, scheduler=scheduler, resume=resume, force=force, progress=progress
        )
    summary = results.summary
    if "total_cost" in results.runs:
        from simulation.records.daily import compared_cost
        from simulation.report.charts.sweeps import Sweep
        from simulation.report.comparisons import sweep_answer

        costs = Sweep(results, compared_cost(results.runs))
        if summary["points"] <= MOST_ROWS_SHOWN:
            _print_mean_costs(results, costs.measure, costs.currency)
        _print_answer(sweep_answer(costs))
    tables = ", ".join(f"{name}.csv" for name in summary["tables"])
    print(f"\n{summary['runs']:,} runs, of which {summary['failed_runs']:,} failed. See {tables} in {out}")
    point_to_report(out)
    if not (results.runs["status"] == "ok").any():
        raise typer.Exit(1)


def _print_mean_costs(results: "simulation.Results", cost: str, currency: str) -> None:
    keys, designs = results.summary["keys"], list(results.runs["design"].unique())
    rows = []
    for _, runs in results.runs.groupby("point"):
        values = [runs[key].iloc[0] for key in keys]
        # A mean over fewer replications could not be compared with its neighbours.
        costs = [runs.loc[runs["design"] == design, cost].mean(skipna=False) for design in designs]
        rows.append([*(f"{v:.6g}" if isinstance(v, float) else str(v) for v in values), *map(number, costs)])
    print(f"Mean {cost.replace('_', ' ')} ({currency})\n")
    print_table([*keys, *designs], rows, text_columns=len(keys))


def tune(
    study: StudyName,
    out: Out,
    assignments: Assignments = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Search a study's [tune] ranges for the cheapest policy."""
    settings = study_from(study, assignments)
    with showing_progress("Runs", out) as progress:
        summary = simulation.tune(
            settings, out, workers=workers, scheduler=scheduler, resume=resume, force=force, progress=progress
        ).summary
    print(f"The cheapest policy found for {summary['design']}:")
    for key, value in summary["best"].items():
        short = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.4g}"))
        print(f"  {key} = {json.dumps(short, ensure_ascii=False)}")
    print()
    winds = [summary["tuning_wind"], summary["held_out_wind"]]
    cost = "adjusted_cost" if "adjusted_cost" in winds[0] else "total_cost"
    rows = [[name, *(number(wind[cost][name]) for wind in winds)] for name in winds[0][cost]]
    rows.append(["Gap closed, %", *(number(wind["gap_closed_percent"], 1) for wind in winds)])
    print_table([f"Mean {cost.replace('_', ' ')}", "Tuning wind", "Held-out wind"], rows)
    print(f"\nThe tuned study is {out / 'best.toml'}")


def explore(
    study: OptionalStudyName = None,
    assignments: Assignments = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8765,
) -> None:
    """Step through a study's days in a browser. Only this machine can reach the page."""
    settings = study_from(study, assignments)

    from simulation.explore.server import serve

    # Ctrl-C is how this command is meant to end.
    with suppress(KeyboardInterrupt):
        serve(
            settings,
            port,
            lambda address: print(f"Open {address} in a browser. Ctrl-C stops it.", flush=True),
        )
