"""From a sample of a file's rows to its `Layout`.

What the user says holds. For the rest, each candidate is tried on the sample and scored by how well
it behaves as road traffic, and a name only lessens the doubt of it. A clear winner is used and
noted; a close call stops the run, naming the option that settles it.
The thresholds are judgements, not published figures.

    groups        pools the samples of files with the same columns, and settles each file
    columns       each column's role, from `places`, `times`, `identities`, `speeds` and `quality`
    positions     their unit (`scales`), and their axes and datum (`coordinates`, `geography`)
    scoring       the score of a reading, and the choice among several; `trials` holds the sample
    triggers      whether fixes were logged by distance, not by the clock
    steps         consecutive fixes, the evidence that several of these share
"""
