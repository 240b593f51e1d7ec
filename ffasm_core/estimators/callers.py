"""The y that scikit-learn holds back, and is about to use by position.

Only the call stack shows it, because a scorer such as "r2" and a pipeline's ``score`` hand an
estimator X alone, and ignore any labels on what it returns. It is looked at to refuse a y in
another order, and never changes a result.
"""

import inspect


def response_of_caller() -> object:
    """The y of the nearest such caller, or None."""
    is_transforming = False
    frame = inspect.currentframe()
    while frame is not None:
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith("sklearn.metrics.") and "y_true" in frame.f_locals:
            return frame.f_locals["y_true"]
        is_transforming |= function == "transform"
        is_step = module in ("sklearn.base", "sklearn.pipeline")
        if is_transforming and is_step and function in ("fit_transform", "score"):
            return frame.f_locals.get("y")
        frame = frame.f_back
    return None
