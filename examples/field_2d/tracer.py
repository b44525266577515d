"""A tracer that drifts and diffuses on a doubly periodic square."""

import numpy as np


def step(state, dt, side, wind, diffusion):
    """Advance `state` (members, side × side) by dt, exactly, in Fourier space."""
    waves = 2 * np.pi * np.fft.fftfreq(side)
    along_x, along_y = waves[:, None], waves[None, :]
    rate = -1j * (wind[0] * along_x + wind[1] * along_y) - diffusion * (along_x**2 + along_y**2)
    spectrum = np.fft.fft2(state.reshape(-1, side, side)) * np.exp(rate * dt)
    return np.fft.ifft2(spectrum).real.reshape(state.shape)
