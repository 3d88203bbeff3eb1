"""One day of a patrol in words: a row for each step in `step_rows`, or an officer's orders in `duties`."""
