"""The state circuit in native gates on good qubits: optimised, embedded or routed, then lowered."""

from backends.compilation.placement.least_noisy import detour_factor, place
from backends.compilation.placement.precompiled import Placed
from backends.compilation.placement.timed import lost_by_cutting, stays_whole

__all__ = ["Placed", "detour_factor", "lost_by_cutting", "place", "stays_whole"]
