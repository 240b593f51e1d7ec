"""The scikit-learn estimators, which put the stages together."""
