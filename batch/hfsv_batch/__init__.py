"""The overnight side of hfsv: calibration, realized measures and evaluation.

`calibrate` is the public API, imported when it is first used; every submodule is private.
"""

from typing import TYPE_CHECKING

__all__ = ["calibrate"]

if TYPE_CHECKING:
    from hfsv_batch.overnight.calibrate import calibrate
else:

    def __getattr__(name: str) -> object:
        if name != "calibrate":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from hfsv_batch.overnight.calibrate import calibrate

        return calibrate

    def __dir__() -> list[str]:
        return __all__
