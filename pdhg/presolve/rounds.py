from pdhg.presolve.reduction import Reduction
def presolve(m,s): return Reduction(m)
