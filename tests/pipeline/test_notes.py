"""Notes on how a file was read stay apart from warnings, all the way to the summary."""

from wearmap._base.remarks import Note, notes_in, warnings_in
from wearmap._execution.reading import Outcome
from wearmap._traces.pieces import Findings


def test_a_note_stays_a_note_in_a_stored_outcome(tmp_path):
    Outcome([Findings(remarks=[Note("is in GBK"), "holds no fix"]), None]).write(tmp_path)
    found, unread = Outcome.read(tmp_path).findings
    assert (notes_in(found.remarks), warnings_in(found.remarks)) == (
        ["is in GBK"],
        ["holds no fix"],
    )
    assert unread is None
