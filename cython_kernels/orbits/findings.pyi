from enum import IntEnum

class Regime(IntEnum):
    NOT_COMPUTED = 0
    FIXED_POINT = 1
    PERIODIC = 2
    QUASIPERIODIC = 3
    CHAOTIC = 4
    UNRESOLVED = 5
    COLLAPSED = 6
    DIVERGED = 7
    NEGATIVE = 8
    UNDEFINED = 9
