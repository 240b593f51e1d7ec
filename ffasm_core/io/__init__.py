"""Read users' files as curves and a response.

``reader.read_panel`` takes a file through these stages, in order:

1. ``formats.loading.load_sheets``: bytes become a ``Sheet`` of text cells for each table.
2. ``extract.extract_observations``: each sheet becomes ``Observations``, by way of

   a. ``table.open_table``: the header, as one row with a label for each column;
   b. ``given.what_is_given``: what the flags, or the ``Reading`` of an earlier fit, settle;
   c. ``layout.find_layout``: where the times, subjects, values and covariates are. It asks
      ``time_columns``, ``stems`` and ``shape``; ``subjects``; ``values``; and ``keys``. The usual
      labels are in ``vocabulary``;
   d. ``dates.labels.read_times``: labels as time points;
   e. ``rows.find_data_rows``: the rows that are data, and not codes, totals or footnotes;
   f. ``numbers.read_numbers``: cells as numbers, with ``plain_numbers`` as a shortcut;
   g. ``attributes.find_attributes``: the columns with one value for each subject.

3. ``reader.read_table``: the sheets (``files``) come to agree on their names (``agreement``), and
   are joined as ``LongData``, within the chosen ``period`` and without ``duplicates``.
4. ``reader.LongData.curves``: that table becomes ``Curves``.

``response`` also reads a response, often from a ``subject_table``, and matches it by subject.
``options`` has what a user can tell the reader. A stage that assumes or leaves out something
appends a sentence to ``notes``, which the user is shown. One that cannot decide raises
``UserError``.
"""
