"""Every constant of the search. Lengths are in scaled inputs, and gains are shares of the size of f.

`python -m benchmarks.tune` fits the single numbers of the last two groups, and some of the phase "smoothing".
"""

# What `converged` means.
NEIGHBOURHOOD = 1e-2  # the half-width of the box in which the certificate looks for a gain
CERTIFIED = 1e-7  # the gain that it rules out
ROUGH = 1e-6  # the same on a kink or the edge of where f fails, where each further digit costs many calls
SUGGESTED = 1e-9  # the same under a surrogate's curvature, which may then be far too large without harm
TOLERANCE = 1e-10  # a phase stalls when it expects less
SIGNIFICANT = 3.0  # under noise, a gain counts from this many standard deviations
FAINT = 1e-2  # an effect below this share of the usual is next to none
DRAWS = 5  # random points in one test
DISTINCT = 0.05  # two minima differ by this share of some input's feasible range
MOST_POISED = 12  # inputs whose joint curvature is fitted in full

# The same with a slack in place of full precision: `ftol`, or what is negligible on a rough f.
STALL = 0.45  # a phase stalls when it expects less than this share of the slack
LEEWAY = 6.0  # the certificate rules out this multiple of it, since slopes leave room for far more than remains
CHECK = 0.6  # a gradient from long probes is checked at this share of their length
REUSED = 2.0  # a known value stands in for one of them if it makes a slope wrong by up to so many harmless errors
FORESEEN = 0.3  # a surrogate's curvature stands if a step finds it to within this share
FAR = 0.1  # one step of up to this length follows a slope that nothing seems to bend
LOCAL = 0.03  # once a verdict is near, planes from further away than this are dropped, since f need not be convex

# Floating point.
ROUNDING = 2e-15  # the relative error that a value of f may have
PROBE = 1e-6  # the shortest probe for a difference quotient, at first
SHORT = 1e-3  # a move of less than this share of the one intended is none
LEAST_STEP = 1e-10  # no phase takes a shorter one
SAME_POINT = 1e-11  # points nearer than this in every input are one
JITTER = 1e-13  # added to the diagonal of the surrogate's correlations
HUGE = 1e100  # larger values are taken by their logarithm, so that their squares stay finite
PENALTY = 1e20  # a value this many times the lowest is a mark of failure
DIVERGED = 1e15  # an input this many times its scale, while f still falls, means that f has no minimum

# Limits on effort.
WINDOW = 1500  # evaluations that the search can look up, besides two for each input
MOST_FREE = 60  # with more free directions, a gradient takes the place of the surrogate
MOST_INPUTS = 200  # likewise with more inputs
MOST_POINTS = 250  # in the surrogate's fit; also planes in a bundle, and values that are parted from failures
MOST_MINIMA = 50  # that a run lists
MEMORY = 30  # pairs of a step and a change of gradient that BFGS keeps
LINE_STEPS = 8  # tries for the length of one quasi-Newton step
EXPANSIONS = 15  # of a model in logarithms, for one step
WALLS = 12  # drafts of one step of the bundle method
TRIES = 3  # for anything else that may work at another attempt
PROJECTION_ATTEMPTS = 40  # a step that fails to project, or meets a known point, costs no call and is made again
IDLE_RESTARTS = 10  # so many in a row that meet only known points end the run
PATIENCE = 4  # sweeps for each input, with no serious step, that show planes not to describe f
CRAWL = 100  # offspring for each input, in which sigma must fall tenfold

# Policies that no count of calls can settle.
NEGLIGIBLE = 1e-4  # without ftol, the share of the gain so far that is not worth many calls of a rough f
LARGE = 0.02  # a surrogate that has lately made this share of that gain needs no diagnosis
IDLE_SHARE = 0.25  # many are this share of a descent's calls so far
IDLE_CALLS = 3  # and at least so many for each input; as many hops in vain end a restart
CHEAP = 60  # and without ftol, at least so many in all
FEW = 4  # with no more free directions, tangent planes are so cheap that they need no phase "smoothing" before them
MILD = 150.0  # that phase is spared if a rough bound on what kinks can hide is below this many times as much
PERTURBATIONS = 10  # for each input: so many in vain end the search of an f with steps
NEAREST_DRAW = 0.1  # their radii lie between this and the whole range
ROUGH_STEP = 0.03  # the first step of the bundle method and of CMA-ES
KINK_POWER = 1.6  # a second difference that falls with a lower power of the length shows a kink
UNEVEN = 0.5  # a stretch of a line with less than this share of another's curvature suggests kinks
JAGGED = 0.1  # a line that bends both ways, the lesser by this share of the greater, shows small jumps
TWIN_JITTER = 0.03  # two probes that differ by this share of their rise, though all but coincident, show noise
OUTGROWN = 30.0  # a scale is wrong if the input moves by so many, or a short move changes f by so many sizes
LOG_RATIO = 3.0  # an input whose bounds differ by this factor may be taken by its logarithm
DECADES = 100.0  # the same with discrete variables, in a batch, and for the draw of a restart
LOG_BIAS = 3.0  # the log likelihood by which logarithms are favoured, since power laws are so common
REVIEW = 1.3  # the choice is made anew whenever the values have grown by this factor
SEPARABLE = 0.95  # if this share of the inputs show a curvature of their own, BFGS starts from those
BEHIND = 2e-3  # a descent is abandoned once it gains only this share of what it lacks to the best or the target
ACROSS_MARGIN = 0.3  # the plane against failures lies this share of the way from the values to them
SUPPORT = 3  # for each input: so many points of earlier data, the nearest to the start, set the first radius
NOISY_POINTS = 5  # for each input, before a surrogate can tell noise from f
NOISY_OPTIMISM = 4.0  # in place of OPTIMISM, since under noise only bold steps tell anything
PERSISTENCE = 3  # with `noisy`, a descent takes this many times those, or the values up to its last real gain
FINAL_SHARE = 0.05  # of the budget, to measure a noisy answer afresh
FINAL_REPEATS = 30  # and at most so many calls
PARALLEL_SPREAD = 2.7  # points in flight differ in optimism by up to this factor
PARALLEL_RADII = (0.15, 1.5)  # and their radii lie between these multiples of the trust region's

# With outputs.
MOST_OWN = 16  # up to so many outputs each learn a prior of their own, and more share one
MOST_PAIRED = 14  # with more inputs, the kernels stand in for the products of two
IRREDUCIBLE = 1e-3  # a violation that no step lessens by this share is at a local minimum
BOLD = 3.0  # the last draws of the Jacobian before a stall have this many times the usual optimism
SHAPE_POWER = 0.5  # the shared kernels follow this power of the Gram matrix of the outputs' slopes
AL_STEP = 0.5  # the multipliers close this share of a gap, for each width of a strategy's sample
AL_PENALTY = 0.5  # the penalty over that width, as a share of the variation of the Lagrangian

# With discrete variables.
COARSEST = 0.2  # an input's scale is such that its step is at most this long
FINEST = 1e-4  # the shortest move to a neighbour
MOST_HIDDEN = 60  # of those that f does not see; with more, neighbours are found by moving the inputs alone
MOST_EXCHANGES = 1000  # pairs of steps that the surrogate ranks at a time
LEADS, EARLY_LEADS = 2, 0.5  # for each input: calls in vain in other settings, before a verdict and at other times
LEAD_UPSIDE = 3.0  # in place of UPSIDE, since the surrogate is too sure of itself across settings
VAIN_RESTARTS = 3  # unless `restarts` is set, they go on until so many in a row have found nothing better
JUMPS = 0.2  # the share of a strategy's offspring that change the setting

# The phase "population".
FIRST_SIGMA = 0.2  # the first step size: the paper's fifth of the range
MOST_OFFSPRING = 400  # in a generation; the population grows no further
HOLDING = 2  # the odds that an offspring holds the active set: so many for each free direction, to 1 for each side
LEVEL = 2  # it has converged after so many generations in a row whose values are alike
STAGNANT = 20  # and stagnated after so many without a new least median; more if the population is small
RECENCY = 4  # under noise the answer is an average of the means, with weights that grow as time ** (RECENCY - 1)
NOISE_MEMORY = 5  # generations over which the noise is estimated
CONTRAST = 1.5  # while a generation's values vary by less than this many times the noise...
WIDEN = 1.2  # ...sigma grows by this factor
GENERATIONS = 10  # for each input: the most that differential evolution takes
LEADERS = 0.3  # the share of its members, the best, that trials set out from
DIFFERENCES = (0.4, 0.9)  # the range of F, its weight on the difference of two members

# The phase "smoothing". Lengths are in units of its ellipsoid, and rates are for each value and free direction.
FIRST_AXIS, LONGEST_AXIS = 0.05, 0.2  # of the ellipsoid, in scaled inputs
NARROWEST = 1e-4  # of its axes, as a share of the longest
TREND_POINTS = 9  # for each free direction
TREND_VARIANCES = (100, 14, 2.2, 1, 7e-4)  # of the level, the slopes, the products, their sum of squares, and a nugget
KINK_LENGTH = 1.8  # of the process that stands for the kinks, whose variance is 1 at the mean
KINK_GROWTH = 0.75  # its amplitude grows with this power of the squared distance
FLATTEST = 0.12  # the least curvature, as a share of the mean
CAUTION = 0.8  # the share of Newton's step that is taken
TREND_REACH = 1.4  # and its greatest length
SCATTER = (0.4, 0.14)  # of two draws in three around its end, and of the third
MEAN_RATE = 0.25  # the share of that step by which the mean moves, whatever the number of directions
PATH_RATE, SIZE_RATE, SHAPE_RATE = 0.45, 0.25, 1.5
STEADY_PATH = 0.32  # at this length, over the root of the free directions, the ellipsoid keeps its size
NEAR = 20.0  # it stalls when the rise of its median draw and its latest gains add up to less than so many tolerances
NEAR_FTOL = 40.0  # or so many times `ftol`: the planes of the verdict are then the cheaper way to what is left

# Batches. A prior is the median of a log-normal distribution, and the standard deviation of its logarithm.
APART = 0.02  # two points differ by this share of some input's feasible range
CLOUD = 60  # random points that stand for the region, besides a few for each point of the batch
WALK, STRIDE = 2, 0.7  # each takes so many steps, of this share of the difference of two others
SAFE = 0.6  # f is taken to work where the regression of success is above this share of its usual level
PATHS = 256  # draws from the posterior, over which the expected improvement is a mean
FEATURES = 256  # waves in a draw
DESCENT_STEPS = 5  # towards the minimum of a draw
LENGTH_PRIOR = (0.45, 0.7)  # of the kernel, as a share of the diagonal of the data
LENGTH_SPREAD = 0.4  # how far an input's log length may stray from that
AMPLITUDE_PRIOR = (1.35, 1.0)  # this and the next three are in standard deviations of the values
NOISE_PRIOR = (0.1, 1.0)
ROUGHNESS_PRIOR = (1e-3, 3.0)  # the same without `noisy`
LEAST_NOISE = 1e-5

# Tuned: the steps.
FIRST_RADIUS = 0.71  # of the trust region
MIDDLE = 0.2  # the first step is drawn from the middle of that region, over this share of its width
RESTART_RADIUS = 0.33  # a restart's is drawn from down to this share of it
AS_EXPECTED = 0.42  # a step is good if it gains this share of the predicted reduction
GROW = 2.4  # the radius is then this many times its length
HOLD = 0.88  # and after a lesser gain, or a greedy step that failed, this many
SHRINK = 0.65  # the share of the radius that is left after any other failure, and at least after a success
SHORTEST = 0.7  # a greedy step that failed counts as at least this share of the radius
TRUSTED = 0.17  # after an error below this share of it, the minimum of the mean needs no rival
RELEARN = 0.25  # a surrogate that is still wrong at this share of the widest radius of its prior gets a new prior
MISLED = 5.0  # a diagnosis is due when the curvature that the surrogate misses has grown by this factor
MISFIT_MEMORY = 6  # steps over which that is averaged
MISMATCH = 0.083  # the mean is expanded anew while its quadratic is off by this share of the gain
OPTIMISM = 1.9  # posterior deviations in a step's merit, and in the gradient that an exploring step draws
UPSIDE = 1.7  # the same in the gain that must exceed the tolerance
ASIDE = 0.038  # a plane is measured this share of a step away from its end

# Tuned: the surrogate.
SURPLUS = 1.8  # it is fitted to this many times the points that a quadratic needs
DEGREE_OFFSET = -1.2  # the prior's log variance falls by this with each degree
COUPLING_OFFSET = -1.2  # and by this from the squares to the terms that couple inputs
GROUP_SPREAD = 5.3  # how far, in log variance, a group of terms may stray from that
TERM_SPREAD = 2.6  # and a term from its group
PAIR_TIE = 0.42  # the power by which a pair's variance follows those of its inputs' squares
COMMON = 20.0  # what the inputs have in common has this many times the variance of one input's own term
RARITY = 4.6  # a rare group needs this many times the evidence that chance would give it
DORMANT = 0.0037  # until then it keeps so many degrees of freedom, from which it can grow in a step or two
LARGEST_MOVE = 6.4  # of a log variance in one update
SETTLED = 2.0  # after a smaller move than this the fit is not renewed
LEAST_CURVATURE = 0.048  # in the shaped kernels, as a share of the median
CORNER_WIDTH = 0.63  # a corner is rounded over this share of the radius
POLE = 0.028  # of the logarithm, below a lower bound that is not near zero; its square for one that is
WARP_PENALTY = 2.6  # a warp, or a change to or from logarithms, must raise the log likelihood by this much
WARP_POWERS = (-1, -0.25, 0, 0.25, 1)  # the present bend is tried times 2 to these powers
FIRST_LOGS, FIRST_EXPONENTIALS = (3.0, -0.7), (0.7, 2.0)  # further bends to try, over the largest rise
WARP_POLE = 0.042  # 1 + bend y stays above this, since the likelihood has a false peak at the logarithm's pole
