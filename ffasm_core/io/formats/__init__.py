"""From files to sheets of text cells. Nothing is interpreted yet.

To add a format, write a module here that defines a ``base.FileFormat``, and list that in
``loading.FORMATS``. ``statistical.py`` has short examples.
"""
