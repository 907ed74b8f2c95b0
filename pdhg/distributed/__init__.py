"""The parts of `pdhg.mpi`: who owns what, and how ranks talk."""
