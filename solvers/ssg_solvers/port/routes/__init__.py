"""The route relaxation, which bounds a port game by choosing each boat's route on its own.

A *route* is the activities that one boat does, without their times. Each module builds on the one
before:

1. `completion` bounds what a boat can still earn, when it is paid a price for each activity.
2. `tours` uses that bound to list the sets of targets on which a boat earns the most.
3. `route_lp` is the LP over routes, whose duals are those prices. It is solved by column generation.
"""
