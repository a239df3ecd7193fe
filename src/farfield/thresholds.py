"""Every tuned number that steers a run, with its reason. docs/thresholds.md shows what halving and doubling each
does."""

# What is too small to matter

NEGLIGIBLE = 1e-10
"""Of a nuclide's concentration if all of it were spread evenly: steps follow nothing lower. Each decade costs steps."""

FAINT = 1e-6
"""Of a quantity's own scale: under it, a formula, a warming, a precipitate or an output has no relative error."""

# The error estimate

FORECAST_STEPS = 64
"""How far the reference looks ahead and back. A plume's core follows its edge within so many steps."""

FORECAST_INTERVAL = 8
"""Steps between forecasts. Each costs about one step."""

SHORTEST_FORECAST = 1e-9
"""Of the time to the next breakpoint. Just after a jump, a forecast that shrank with the step would keep it short."""

STEEPEST_FALL = 0.4
"""The reference falls to no less than this from a cell to the next. A steeper profile is the mesh's and not the
rock's."""

STEEPEST_POWER = 10.0
"""The fastest growth, as a power of time, that steps keep right at the end. The steps go as its power 3/2."""

LONGEST_DECAY = 3.0
"""The e-foldings of decay that one step takes exactly. In a longer one, all would pass before its first stage."""

ROW_DECAY = 0.25
"""The e-foldings of such decay between rows of the results. A straight line between two is then within 1%."""

# The step size controller

SAFETY = 0.9
"""Of the step that would just meet the tolerance, so that few are rejected."""

MIN_GROWTH = 1.5
"""A smaller gain does not pay for the factorisation that a new step size needs."""

MAX_GROWTH = 8.0
"""An estimate says little of a step that is far longer than its own."""

MAX_SHRINK = 0.6
"""A rejected step shrinks at least to this share, so that the next is not rejected too."""

FIRST_STEP = 1e-3
"""Of the time to the next breakpoint: the first guess after the first jump. The estimate judges it like any other."""

HEADWAY_STEPS = 350
"""Over the root of the tolerance: the steps after which a run must have made headway. No sound case needs half."""

HEADWAY_SHARE = 0.01
"""Of the way to the next breakpoint: that much is headway, since a hundred times those steps would still end."""

ROW_SPACING = 0.5
"""Of a family's step: how near a row of the results may follow another. Nearer ones only make the files larger."""

# Families that share their steps

ALIKE_FAMILIES = 4.0
"""The factor by which two nuclides' capacities, and their rates of decay, may differ. Further apart, each would take
too many steps that only the other needs."""

SLOW_DECAY = 3e-14
"""In 1/s, about once in a million years: it is added to both of those rates, since slower decay sets few steps."""

# Families on a part of the mesh

SUBDOMAIN_COST = 1000
"""Cells: a part that leaves out fewer saves less than it costs to discretise."""

SUBDOMAIN_GROWTH = 1.5
"""A part that is outgrown grows by this factor, so that all its rebuilding costs a few times the last."""

SUBDOMAIN_FORECAST = 8.0
"""Steps: how far the forecast looks that picks the new cells. Its tails are long, so it ranks those beyond as well."""

SUBDOMAIN_MARGIN = 2
"""Rings of cells around those that have been reached. The MPFA stencil reads one, and a step moves into the other."""

# A flow that changes

FLOW_STEPS_SPANNED = 8
"""The flow's steps that one step of a family may span. Its two stages would miss a change between them."""

FLOW_UNCHANGED = 0.1
"""Of the tolerance: a flow that has changed less keeps its operators, and one that has bent less interpolates them."""

FLOW_HORIZON = 20.0
"""Of the time so far: how long a flow that is kept is taken to serve. What it misplaces then adds up to no more than
`FLOW_UNCHANGED` of a cell in 20 e-foldings of the time, which is a whole run."""

FLOW_LAG = 40.0
"""Of the tolerance: how far a flow may be from that of the factors. One defect correction leaves that share of the
error."""

FLOW_LAG_CONVERGED = 0.1
"""The same share for corrections that are repeated. Further off, more of them cost more than new factors."""

OSCILLATIONS = 4
"""Reversals of a predicted flow after which Picard iteration takes over. A flow may really turn once or twice."""

VISIBLE_OSCILLATION = 0.3
"""Of a cell's flux: with given steps, a reversal counts if it is this large."""

PICARD_TOLERANCE = 0.33
"""Of the tolerance: the iteration must add less error than the step has."""

PICARD_START = 4
"""Iterations before that tolerance holds in full. Earlier iterates would go on oscillating within it."""

PICARD_DAMPING = 0.3
"""Undamped iteration diverges where the prediction oscillates."""

PICARD_ITERATIONS = 40
"""After so many the step is halved."""

PICARD_PATIENCE = 12
"""Iterated steps that cost more than predicted ones would, after which iteration rests: the flow is truly unsteady."""

# Solvers

LARGE_MESH = 20_000
"""Cells from which iteration is quicker than a factorisation in every step."""

WIDEST_SEPARATOR = 200
"""Cells that part a mesh in space in two. With more, iteration is quicker than factors that are kept."""

RECENT_SOLUTIONS = 20
"""That an iterative solve starts from a combination of. More save fewer iterations than they cost."""

ITERATION_TOLERANCE = 2e-3
"""Of the tolerance: the residual of an iterative solve in space, in each cell's own amount. It stays in the cell, so
it does not add up from step to step."""

RELAXATION = 0.85
"""Of the fill that incomplete factors drop, which is taken off their diagonal. With all of it they are unstable."""

THREADED_MESH = 10_000
"""Cells from which kernels outlast the interpreter's lock, so that threads gain. Families are then never joined."""

HELPED_RUN = 50_000
"""Cells times species from which a run on a smaller mesh outlasts the start of a second process, so that one gains."""

TURN_STEPS = 24
"""Steps of one family in a row, after which its factors are freed for the next. Making them again adds little."""

MAX_ITERATIONS = 50
"""Of BiCGStab. A factorisation costs about as much, and takes its place."""

SOLVER_TOLERANCE = 1e-7
"""Of iterative solves with given steps, down to the same share of the peak. Over many steps it stays under their
error."""

CORRECTION_TOLERANCE = 1e-3
"""Of a cell's own value, for repeated defect corrections: tails keep three digits."""

DROP_TOLERANCE = 1e-20
"""Of a solution's peak: the direct solver skips what is lower. It is under `NEGLIGIBLE` on any mesh."""

NEWTON_TOLERANCE = 0.2
"""Of the tolerance: how far a dissolved concentration may be from that of its precipitate."""

PRECIPITATE_LAG = 1.5
"""The factor by which a precipitate's capacity may change before the matrix does."""

SATURATED_CAPACITY = 16.0
"""Of a single isotope's precipitate: the capacity that holds a saturated cell at its limit, though its amount is not
quite as predicted. It may change by the root of this. The round-off of the budget grows with it."""

# Values in space

FLATTEST_FIT = 0.02
"""Neighbours that lie more nearly on one line than this give no gradient, which would amplify their differences."""

DOWNWIND_SHARE = 0.4
"""In and beside fractures, the most that other cells add to a face's value. With a half, advection is not damped."""
ANTIDIFFUSION = 0.01
"""Of a cell's own diffusion: how much the fluxes at one vertex may work against it. Its others make up for that."""

STEEP_FRONT = 8.0
"""The rise from a probe's cell to a neighbour at which a straight line is far off, so logarithms are used."""

STEEP_FALL = 2 / 3
"""Of its cell's value: a probe that a straight line puts lower turns to logarithms too, and wholly at half of that.
A profile that is straight falls no further, in the second cell from where it is zero."""

TAIL_SHARE = 0.85
"""Of what a monotone step would bring: holes in a written field are filled so far, and resolved tails stay as they
are."""

TAIL_HEIGHT = 0.02
"""Of the peak: nothing higher is a tail."""

# Formulas of time

ALIASED = 0.25
"""Of a formula's range: a given step in which it strays further from a straight line is cut."""
