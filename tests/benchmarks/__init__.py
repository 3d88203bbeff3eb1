"""Timed comparisons, run by `make bench`. Each module but `harness` declares `ROWS`."""
