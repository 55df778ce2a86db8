"""The tables and figures of the paper's case study, recomputed on ring12."""

from gridlane.paper.run import reproduce

__all__ = ["reproduce"]
