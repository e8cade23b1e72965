"""Conformance checks for plugins. Each takes a name or an instance and raises AssertionError."""

from corrpotts.testing._checks import check_mapping, check_model, check_sampler, check_undresser

__all__ = ["check_mapping", "check_model", "check_sampler", "check_undresser"]
