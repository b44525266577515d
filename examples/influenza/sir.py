"""An epidemic in a closed school: pupils are susceptible, then in bed, then immune."""

import numpy as np


def rhs(state, contact_rate, days_in_bed, pupils):
    """The time derivative of `state` (members, 2). Time is in days."""
    susceptible, in_bed = state.T
    infections = contact_rate * susceptible * in_bed / pupils
    return np.column_stack([-infections, infections - in_bed / days_in_bed])
