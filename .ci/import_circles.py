"""Refuse any circle of modules. `lint-imports` overlooks one that passes through a package's `__init__`."""

import graphlib
import sys

import grimp

PACKAGES = ("ssg_envs", "ssg_solvers", "ssg_baselines")

graph = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
importers = {module: graph.find_modules_that_directly_import(module) for module in graph.modules}
try:
    graphlib.TopologicalSorter(importers).prepare()
except graphlib.CycleError as error:
    sys.exit(f"These modules import each other in a circle: {' -> '.join(error.args[1])}")
