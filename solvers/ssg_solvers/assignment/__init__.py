"""What the solvers of allocations and schedules share."""
