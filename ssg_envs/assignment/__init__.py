"""What allocations and schedules share: resources that each take one duty, a set of targets, or idle."""
