"""A time stepper of one's own: Strang's splitting for u_t + v_x = 0, v_t + u_x = (u/2 - v)/ε."""

import numpy as np


def solve(points: int, epsilon: float, final_time: float) -> dict:
    x = np.arange(points) / points
    u, v = np.sin(2 * np.pi * x), np.sin(2 * np.pi * x) / 2
    steps = points
    dt = final_time / steps
    turn = np.exp(-2j * np.pi * np.arange(points // 2 + 1) * dt)
    decay = np.exp(-dt / 2 / epsilon)
    for _ in range(steps):
        v = u / 2 + (v - u / 2) * decay
        right = np.fft.irfft(np.fft.rfft(u + v) * turn, points)
        left = np.fft.irfft(np.fft.rfft(u - v) / turn, points)
        u, v = (right + left) / 2, (right - left) / 2
        v = u / 2 + (v - u / 2) * decay
    return {"x": x, "u": u, "v": v, "steps": steps}
