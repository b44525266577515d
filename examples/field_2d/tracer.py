"""A tracer on a doubly periodic square: stirred by winds, fed by random sources, and fading."""

import numpy as np


def step(state, time, dt, rng, side, wind, diffusion, lifetime, source_size):
    """Advance `state` (members, side × side) by dt. Lengths are in grid points."""
    field = state.reshape(-1, side, side)
    waves = 2 * np.pi * np.fft.fftfreq(side)
    angles = 2 * np.pi * np.arange(side) / side

    # A meandering jet along x, then one along y. Each shifts whole lines, in Fourier space.
    for phase in (0.3 * time, 1 - 0.2 * time):
        shifts = np.exp(-1j * np.outer(waves, wind * dt * np.sin(angles + phase)))
        field = np.fft.ifft(np.fft.fft(field, axis=1) * shifts, axis=1).real.swapaxes(1, 2)

    squares = waves[:, None] ** 2 + waves**2
    fading = np.exp(-dt * (1 / lifetime + diffusion * squares))
    smooth = source_size * np.exp(-squares * source_size**2 / 2)
    sources = np.sqrt(dt) * smooth * np.fft.fft2(rng.standard_normal(field.shape))
    return np.fft.ifft2(fading * np.fft.fft2(field) + sources).real.reshape(state.shape)
