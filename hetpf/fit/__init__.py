"""The posterior of a model's constants, from a whole record of observations.

A *sample* is one set of values of the parameters. Each has a filter of its own, whose forecasts
give its likelihood. A *pass* runs these filters through the record once. The samples begin as draws
from the prior, and are led to the posterior in some dozens of passes.

    problem.py      the model, the record and the priors
    stacking.py     many samples' states as the domains of one analysis
    filters.py      the samples' filters, cycle by cycle, and a pass
    draws.py        random numbers that samples share, where the likelihood would be too noisy
    proposals.py    where a sample tries to move
    population.py   one population on its way from the prior to the posterior
    sampler.py      several independent populations, and the likelihood's noise
    posterior.py    their samples together, and the warnings

The sampler is our own. The package `particles` (0.4) has the same tempering, and SMC². But it needs
NumPy 1, and its SMC² steps a particle filter of its own for one sample after another, where we run
all samples through the model as one ensemble. With its plain tempering we would still have to write
all that is not the forty lines of resampling and accepting: populations that share a pass, a
checkpoint after each pass, and the control of the noise.
"""
