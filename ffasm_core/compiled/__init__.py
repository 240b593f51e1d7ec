"""What the compiled kernels are built from.

Numba notices a change only in the file of the cached kernel itself. So a kernel calls nothing but
its own file and this package, and after an edit here the ``__pycache__`` folders must be deleted.
"""
