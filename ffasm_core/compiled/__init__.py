"""What the compiled kernels are built from: decorators, operations on rows, and vector lanes.

A kernel may call compiled functions and read constants from any file. Numba alone would notice a
change only in the kernel's own file, so ``jit.kernel`` stores a checksum of all that the kernel
reaches with its machine code. A kernel whose cache is stale or damaged is compiled again, and no
``__pycache__`` folder needs deleting. The checksum follows names, so it would miss code that is
registered with ``numba.extending.overload``: use ``kernel``, ``inlined`` or an intrinsic instead.
"""
