"""Compiled kernels. They know arrays and a function pointer, and validate nothing."""
