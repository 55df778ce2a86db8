"""The model, stated in Pyomo and compiled to sparse matrices."""

from gridlane.formulation.model import Model, build_model, model_key
from gridlane.formulation.program import Program

__all__ = ["Model", "Program", "build_model", "model_key"]
