"""Wrote the stored files of this folder. It is kept as a record, and is only meant for commit 7118579."""

import json
import shutil
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios import load_case, write_case
from simulation import Study, load_study, run, sweep, tune

HERE = Path(__file__).resolve().parent


class StoppedError(Exception):
    pass


def interrupt_and_finish(command, study, out, stop_after, **options):
    """The finished results go on from a copy of the interrupted ones, so the two begin alike."""

    def stop(done, total):
        if done == stop_after:
            raise StoppedError

    interrupted = out.with_name(f"{out.name}-interrupted")
    with suppress(StoppedError):
        command(study, interrupted, progress=stop, **options)
    shutil.copytree(interrupted, out)
    command(study, out, resume=True, **options)


def main():
    for name in ("case", "full-case"):
        write_case(load_case(HERE / "project" / name), HERE / "project" / name)
    (HERE / "defaults.json").write_text(json.dumps(Study().model_dump(mode="json"), indent=2) + "\n")
    with TemporaryDirectory() as scratch, chdir(shutil.copytree(HERE / "project", Path(scratch, "project"))):
        project = Path.cwd()
        stored = project.with_name("stored")
        interrupt_and_finish(run, load_study(project / "study.toml"), stored / "run", 2)
        interrupt_and_finish(run, load_study(project / "keys-files.toml"), stored / "full-run", 1)
        interrupt_and_finish(sweep, load_study(project / "sweep.toml"), stored / "sweep", 3, workers=1)
        sweep(load_study(project / "sobol.toml"), stored / "sobol", workers=1)
        tune(load_study(project / "tune.toml"), stored / "tuning", workers=1)
        for path in stored.rglob("*"):
            if path.suffix in (".json", ".toml", ".csv"):
                path.write_bytes(path.read_bytes().replace(bytes(project), b"/project"))
        shutil.copytree(stored, HERE / "stored", ignore=shutil.ignore_patterns("report.html", ".lock"))


if __name__ == "__main__":
    main()
