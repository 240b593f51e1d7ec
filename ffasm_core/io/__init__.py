"""Read users' files as curves and a response.

``reader.read_panel`` takes a file through these stages, in order:

1. ``formats.loading.load_sheets``: bytes become a ``Sheet`` of text cells for each table.
2. Each sheet gets a ``Description``: from the user's ``description_file``, by way of
   ``described``; or else from ``guessing``.
3. ``extract.extract_observations`` carries that out, by way of

   a. ``opening.open_table``: a ``Table``, with one label for each column;
   b. ``patterns``: the columns of values;
   c. ``timing``: the times, from ``time_parts`` and ``dates``, and the ``rows`` that are data;
   d. ``numbers``: cells as numbers, with ``plain_numbers`` as a shortcut;
   e. ``attributes``: the columns with one value for each subject.

4. ``reader.read_table``: the sheets (``files``) come to agree on their names (``agreement``), and
   are joined as ``LongData``, within the chosen ``period`` and without ``duplicates``.
5. ``reader.LongData.curves``: that table becomes ``Curves``.

``response`` also reads a response, often from a ``subject_table``, and matches it by subject.
``options`` has what a user can tell the reader. A stage that assumes or leaves out something
appends a sentence to ``notes``, which the user is shown. One that cannot decide raises
``UserError``.
"""
