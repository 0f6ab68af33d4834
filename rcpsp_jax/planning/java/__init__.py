"""What runs beside Java, in a process of its own: MPXJ's reading and writing of planning tools' files."""

# The aliases of the fields of a task that we fill.
ID_FIELD = "rcpsp-jax id"  # in XML that we have made from a table
ACTIVITY_ID_FIELD = "rcpsp-jax activity id"  # in XML that we have made from a file with ids of its own
MARK_FIELD = "rcpsp-jax levelling"  # see tools/marks.py
