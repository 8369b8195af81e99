"""``wearmap demo``: a made-up town, run through the ordinary pipeline."""

from pathlib import Path

from wearmap._base.folders import AnyPath
from wearmap._base.progress import progress
from wearmap._inventory import Inventory, access
from wearmap._pipeline.compiling import compiling_ahead
from wearmap._pipeline.explain import explain
from wearmap._pipeline.finish import finish
from wearmap._pipeline.run import run
from wearmap._store.facts import Record
from wearmap._store.kinds import DEMO_INPUTS, WHOLE_RUN
from wearmap._store.output import Output
from wearmap._synthetic import write_demo_inputs

_FIRST_RUN = "measured"


@compiling_ahead
def demo(out: AnyPath = "demo", *, overwrite: bool = False) -> Inventory:
    """Write a small hilly town and a day of noisy traces into ``OUT/input``, run and explain them.

    Args:
        out: The folder for the inputs and the results.
        overwrite: Whether to replace an earlier run in `out`.
    """
    output = Output(out, *WHOLE_RUN, DEMO_INPUTS, overwrite=overwrite, scratch=[_FIRST_RUN])
    with output.writing() as work:
        with progress("Making up a town and its traffic"):
            traces, roads, dem = write_demo_inputs((work.staged / DEMO_INPUTS.mark).parent)
        first = run(traces, roads=roads, dem=dem, out=work.path / _FIRST_RUN, report=False)
        activity = access.activity(first)
        activity.copy_into(work.staged)

        # The summary has to name the inputs by where they are about to be.
        def moved(path: Path) -> str:
            return str(output.folder / path.relative_to(work.staged))

        record = Record.of(activity.facts)
        record.traces[0]["name"] = moved(traces)
        record.network = (record.network or {}) | {"roads": moved(roads), "dem": [moved(dem)]}
        record.write(work.staged)
        finish(work.staged, first.settings, report=False)
        explain(work.staged)
    return Inventory(out)
