"""The maps as the peers get them: differentiated by hand, with shared terms worked out once.

Each function takes an array module and returns two functions of (state, p, q), where p and q are
the two scanned parameters: the map, and the map with its tangent. The other parameters are
written in as numbers, which saves the peers work that our kernels do.
"""

import math
from collections.abc import Callable
from typing import Any

Step = Callable[[Any, Any, Any], Any]
Steps = tuple[Step, Step]


def gompertz(xp: Any) -> Steps:
    def plain(state: Any, c: Any, r: Any) -> Any:
        x, y = state
        return x * xp.exp(-r * xp.log(x) - y), y * xp.exp(c * x - 1)

    def tangent(state: Any, c: Any, r: Any) -> Any:
        x, y, dx, dy = state
        prey, predator = xp.exp(-r * xp.log(x) - y), xp.exp(c * x - 1)
        x, y = x * prey, y * predator
        return x, y, prey * (1 - r) * dx - x * dy, y * c * dx + predator * dy

    return plain, tangent


def allee(xp: Any) -> Steps:
    def plain(state: Any, alpha: Any, beta: Any) -> Any:
        x, y = state
        return x * xp.exp((1 - x) * (x - alpha) - y), y * xp.exp(beta * x - 0.5469)

    def tangent(state: Any, alpha: Any, beta: Any) -> Any:
        x, y, dx, dy = state
        room, excess = 1 - x, x - alpha
        prey, predator = xp.exp(room * excess - y), xp.exp(beta * x - 0.5469)
        x, y = x * prey, y * predator
        return x, y, prey * dx + x * ((room - excess) * dx - dy), y * beta * dx + predator * dy

    return plain, tangent


def allee_euler(xp: Any) -> Steps:
    def plain(state: Any, r0: Any, b: Any) -> Any:
        x, y = state
        return x * (1 + r0 * (1 - x) * (x - 0.1) - y), y * (b * x - 1)

    def tangent(state: Any, r0: Any, b: Any) -> Any:
        x, y, dx, dy = state
        room, excess = 1 - x, x - 0.1
        prey, predator = 1 + r0 * room * excess - y, b * x - 1
        dx, dy = prey * dx + x * (r0 * (room - excess) * dx - dy), y * b * dx + predator * dy
        return x * prey, y * predator, dx, dy

    return plain, tangent


def herd(xp: Any) -> Steps:
    def plain(state: Any, h: Any, k: Any) -> Any:
        u, v = state
        return u + h * (0.75 * u * xp.log(k / (u * u)) - 0.25 * v), v * (1 + h * (0.45 * u - 0.15))

    def tangent(state: Any, h: Any, k: Any) -> Any:
        u, v, du, dv = state
        growth, predator = 0.75 * xp.log(k / (u * u)), 1 + h * (0.45 * u - 0.15)
        du, dv = du + h * ((growth - 1.5) * du - 0.25 * dv), 0.45 * h * v * du + predator * dv
        return u + h * (u * growth - 0.25 * v), v * predator, du, dv

    return plain, tangent


def slow_fast(xp: Any) -> Steps:
    def plain(state: Any, a: Any, epsilon: Any) -> Any:
        x, y = state
        share = y / (x + y)
        return x * xp.exp(1 - x - a * share), y * xp.exp(epsilon * (0.5 - share))

    def tangent(state: Any, a: Any, epsilon: Any) -> Any:
        x, y, dx, dy = state
        inverse = 1 / (x + y)
        share = y * inverse
        change = (dy - share * (dx + dy)) * inverse
        prey, predator = xp.exp(1 - x - a * share), xp.exp(epsilon * (0.5 - share))
        x, y = x * prey, y * predator
        return x, y, prey * dx - x * (dx + a * change), predator * dy - y * epsilon * change

    return plain, tangent


def henon(xp: Any) -> Steps:
    def plain(state: Any, a: Any, b: Any) -> Any:
        x, y = state
        return 1 - a * x * x + y, b * x

    def tangent(state: Any, a: Any, b: Any) -> Any:
        x, y, dx, dy = state
        ax = a * x
        return 1 - ax * x + y, b * x, dy - 2 * ax * dx, b * dx

    return plain, tangent


def standard(xp: Any) -> Steps:
    """The second axis is the initial momentum, so q is not used."""
    turn, inverse = 2 * math.pi, 0.5 / math.pi

    def plain(state: Any, k: Any, _: Any) -> Any:
        theta, p = state
        p = p + k * xp.sin(theta)
        theta = theta + p
        return theta - turn * xp.floor(theta * inverse), p - turn * xp.floor(p * inverse)

    def tangent(state: Any, k: Any, _: Any) -> Any:
        theta, p, d_theta, dp = state
        p, dp = p + k * xp.sin(theta), dp + k * xp.cos(theta) * d_theta
        theta = theta + p
        theta, p = theta - turn * xp.floor(theta * inverse), p - turn * xp.floor(p * inverse)
        return theta, p, d_theta + dp, dp

    return plain, tangent


def food_chain(xp: Any) -> Steps:
    def plain(state: Any, r: Any, c: Any) -> Any:
        x, y, z = state
        return x * xp.exp(r * (1 - x) - y), y * xp.exp(c * x - z - 0.3), z * xp.exp(0.4 * y - 0.1)

    def tangent(state: Any, r: Any, c: Any) -> Any:
        x, y, z, dx, dy, dz = state
        plant, grazer, hunter = (
            xp.exp(r * (1 - x) - y),
            xp.exp(c * x - z - 0.3),
            xp.exp(0.4 * y - 0.1),
        )
        x, y, z = x * plant, y * grazer, z * hunter
        dx, dy, dz = (
            plant * dx - x * (r * dx + dy),
            grazer * dy + y * (c * dx - dz),
            hunter * dz + 0.4 * z * dy,
        )
        return x, y, z, dx, dy, dz

    return plain, tangent
