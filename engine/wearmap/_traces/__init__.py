"""Trace files of any usual form, as batches of fixes in WGS 84 and UTC.

`inputs` finds the files, and `formats` opens each as a `Sheet` of raw cells. From a sample of
those, `guessing` settles a `Layout`, by which `converting` turns every row into a fix or a reason.
A `source` is one file, and `pieces` are what threads and machines read of it.
"""

from wearmap._traces.converting import FixBatch
from wearmap._traces.source import Source
from wearmap._traces.traces import Traces, open_traces

__all__ = ["FixBatch", "Source", "Traces", "open_traces"]
