"""Logs and probe files in, history out."""

from .run import Column, ReadOptions, Run, RunError

__all__ = ["Column", "ReadOptions", "Run", "RunError"]
