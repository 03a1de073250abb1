"""A constraint of your own, added in Pyomo to the power market at every stage."""

from markets import constraint

MOST_SHARE = 0.6


@constraint("power")
def wind_limit(block, model):
    """Wind serves at most 60% of demand, as where a grid needs the inertia of spinning plants."""

    @block.Constraint(model.periods, doc="limit on the share of wind")
    def share(_, t):
        return model.total("wind", t) <= -MOST_SHARE * model.total("demand", t)
