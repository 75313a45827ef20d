"""A PID loop around two lags and a dead time, with an actuator that saturates."""

import collections

STEP, SECONDS = 0.1, 12
LAGS, DEAD_TIME, LIMIT = (2.0, 1.0), 0.5, 3.0


def step_error(kp: float, ki: float, kd: float) -> float:
    """The integral of time × |error| after a unit step."""
    pipe = collections.deque([0.0] * round(DEAD_TIME / STEP))
    inner = output = slope = integral = total = 0.0
    for tick in range(round(SECONDS / STEP)):
        error = 1 - output
        integral += error * STEP
        pipe.append(min(max(kp * error + ki * integral - kd * slope, -LIMIT), LIMIT))
        inner += (pipe.popleft() - inner) * STEP / LAGS[0]
        slope = (inner - output) / LAGS[1]
        output += slope * STEP
        total += tick * STEP * abs(error) * STEP
    return total
