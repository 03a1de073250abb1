"""Every threshold that chooses between two methods. Each changes how long a clearing takes, and not its optimum."""

BENDERS_FROM_COLUMNS = 5000
"""With fewer columns of gas balancing than this, the whole model solves before a decomposition has begun."""

GUIDED_FROM_BINARIES = 200
"""With more gas binaries than this, guesses and a partial relaxation are quicker than the whole relaxation."""

INTERIOR_FROM_PIPES, INTERIOR_FROM_PIPE_PERIODS = 25, 600
"""From this many pipes, and pipes × periods, on, an interior point method is quicker than a warm simplex."""

PTDF_UP_TO_ENTRIES = 20_000_000
"""Power transfer distribution factors are dense. Past this many, they are worked out only for the lines that bind."""

BRANCH_UP_TO_FRACTIONAL = 100
"""With more binaries than this left fractional, each branch lifts the bound by next to nothing."""

SEARCH_ABOVE_GAP = 0.05
"""A wider gap than this may be needless shedding rather than a weak bound, so the search goes on at any size."""

WARM_UP_TO_CHANGED_SHARE = 0.05
"""A basis is worse than none if more than this share of the binaries differ from those that it was found with."""

SEARCH_SUBPROBLEM_ABOVE_GAPS = 30
"""A Benders subproblem's integers are searched anew if keeping them costs this many gaps."""

OWN_PROCESS_FROM_ENTRIES = 20_000
"""From this many matrix entries on, PIQP and HiGHS's branching can be deaf to Ctrl-C for seconds, unless killed."""

PRICED_WHOLE_UP_TO_SIZE = 12_000_000
"""Of (pipes × periods)² × scenarios. A larger two-stage market under exact flow is too slow to price in one piece.
This one threshold does change a result, and the run says so."""
