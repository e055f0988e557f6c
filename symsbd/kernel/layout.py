"""Says where each quantity of a run is stored, for the compiled code and for Python alike.

A lane is one run: one start at one parameter point. A pack is several lanes that are advanced
together. It is stored as rows with a number for each lane, so that one vector instruction handles
one quantity of them all. Compiled code calls the rows of a pack ``w``.

The first rows are the same for every model, and their numbers are the constants below. A `Layout`
gives the rows whose place depends on the model.
"""

from typing import NamedTuple

import numpy as np

from symsbd.arrays import Integers

ONE = 0  # The constant 1, for terms that lack a coefficient or a function.
NOW = 1  # The time at which the right-hand side is evaluated.
TIME = 2  # The time that the run has reached.
UNTIL = 3  # The time at which the run stops.
STEPS = 4  # The number of steps tried so far, rejected ones included.
STEP_LIMIT = 5  # The number of steps at which control returns to Python.
ALIVE = 6  # One until the run diverges or stalls, and then zero.
STEP = 7  # The length proposed for the next step.
MAX_STEP = 8  # The longest step allowed.
LONGEST_LAG = 9  # How far back the history must reach.
NOISE = 10  # The state of the random generator that dithers a map.
TAKEN = 11  # The length of the step being tried; afterwards zero if it was rejected.
LAST_ERROR = 12  # The term for the previous error in the step control, in powers of two.
UNRESOLVED = 13  # The number, from one, of a feature that was too narrow to resolve; or zero.
INTERVAL = 14  # The steps between two renormalizations of a flow with delays, once adapted.
LIMIT = 15  # The time that the step being tried may not pass.
SPAN = 16  # The longest time between two renormalizations of a flow with delays, once adapted.
RENORMALIZED = 17  # The time of the last of them.
TOLERANCE = 18  # The relative error that a step of a flow may have.
DITHERED = 19  # One if the last digits of a map's state are perturbed at every step, or else zero.
FIXED_ROWS = 20

FIRST, SIZE, LEADER, LAG_ROW = range(4)
"""These are the columns of `Layout.vectors`."""

ESCAPE = 1e150
"""A state beyond this size has diverged. Its square, which is averaged, is still a double."""
FAINTEST = 1e-75
"""A decaying state stops at this size. It keeps its sign, and its fourth power is still a normal
double, so the arithmetic never slows down on subnormal numbers."""


class Layout(NamedTuple):
    """The sizes of a model, and the first row of each of its quantities.

    The *unknowns* are the states of the clusters, followed by all tangent vectors.
    """

    states: int
    """This many of the unknowns are states."""
    unknowns: int
    vectors: Integers
    """Each tangent vector has a line here: its `FIRST` unknown, its `SIZE`, the `LEADER` or first
    vector of its linear equation, and the `LAG_ROW` that holds that equation's longest lag."""
    inputs: int
    """The right-hand side reads the unknowns from here. There is one set for each lag."""
    current: int
    """These rows hold the unknowns at the time that the run has reached."""
    integrals: int
    """These rows hold the time integral of each state."""
    squares: int
    """These rows hold the time integral of each state's square."""
    scales: int
    """Each state's error is measured against this size."""
    scale_caps: int
    """No scale counts for more than this: one for a phase, and infinity otherwise."""
    octaves: int
    """Each tangent vector has been divided by two to this power."""
    norms: int
    """These rows hold each tangent vector's squared norm when a run stops."""
    gram: int
    """With delays, these rows hold the Gram matrix of one linear equation's tangent vectors."""
    lags: int
    """These rows hold the value of each lag. The first lag is zero."""
    recalled: Integers
    """The model reads the past of these unknowns, which are listed lag by lag."""
    recalled_starts: Integers
    """Those of lag ``k`` lie between the entries ``k`` and ``k + 1`` of this."""
    recalled_values: int
    """These rows hold the values of those unknowns, with one set for each node of a step."""
    newest: int
    """These rows hold the step that is to be recorded, in the form of a slot of the history."""
    pieces: Integers
    """From row ``pieces[k - 1]`` on lies a copy of the recorded step that lag ``k`` last read."""
    features: Integers
    """Each possible narrow feature has a line here, with the columns of `feature_watch`."""
    watch: int
    """These rows hold what a step has seen of each feature's coordinate."""
    scratch: int
    """The rows from here on belong to the stepper. They come last, so any stepper fits."""

    @property
    def tangents(self) -> int:
        """Return the first row of the current tangent vectors."""
        return self.current + self.states

    @property
    def vector_starts(self) -> Integers:
        """Return the first unknown of each tangent vector."""
        return self.vectors[:, FIRST]

    @property
    def vector_sizes(self) -> Integers:
        """Return the number of unknowns in each tangent vector."""
        return self.vectors[:, SIZE]

    @property
    def owners(self) -> Integers:
        """Return for each unknown its tangent vector, counted from one, or zero for a state."""
        return np.repeat(np.arange(len(self.vectors) + 1), [self.states, *self.vector_sizes])
