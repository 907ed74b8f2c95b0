"""The report on a GPU. `report` runs the stages, each of which is a module with a `run`."""
