"""A small perceptron with rectified hidden layers. `training/detector.py` fits its weights."""

from collections.abc import Sequence

import numba
import numpy as np

from ecgbench.arrays import Floats

# The weights of the first layer, its biases, the weights of the second, and so on.
Network = Sequence[Floats]


def log_odds(network: Network, rows: Floats) -> Floats:
    """The log odds that each row of features is a beat."""
    return activations(network, rows)[-1][:, 0]


def probability(odds: Floats) -> Floats:
    """The logistic function of log odds, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * odds)


def activations(network: Network, rows: Floats) -> list[Floats]:
    """The rows, then each layer's output for them."""
    layers = [rows]
    for k in range(0, len(network), 2):
        layers.append(layers[-1] @ network[k])
        _add_and_rectify(layers[-1], network[k + 1], 0.0 if k + 2 < len(network) else -np.inf)
    return layers


@numba.njit(cache=True)
def _add_and_rectify(layer: Floats, biases: Floats, least: float) -> None:
    """Add the biases and clip at `least` in one pass: numpy's two take as long as the matrix product."""
    for row in range(len(layer)):
        for k in range(len(biases)):
            layer[row, k] = max(layer[row, k] + biases[k], np.float32(least))
