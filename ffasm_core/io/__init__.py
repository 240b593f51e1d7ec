"""Read users' files as curves and a response, and store fitted models.

``reader.read_panel`` takes a file through these stages, in order:

1. ``formats.loading.load_sheets``: bytes become a ``Sheet`` of text cells for each table.
2. ``extract.extract_observations``: each sheet becomes ``Observations``, by way of

   a. ``header.find_header``: the row that names the columns;
   b. ``layout.find_layout``: where the subjects, covariates, times and values are;
   c. ``times.parse_times``: labels as time points;
   d. ``rows.find_data_rows``: the rows that are data, and not units, totals or footnotes;
   e. ``numbers.read_numbers``: cells as numbers.

3. ``reader.read_table``: all observations are joined as ``LongData``, with one spelling for each
   name, within the chosen period and without duplicates.
4. ``reader.LongData.curves``: that table becomes ``Curves``.

``response`` also reads a response, often from a ``subject_table``, and matches it by subject.
``options`` has what a user can tell the reader. A stage that assumes or leaves out something
appends a sentence to ``notes``, which the user is shown. One that cannot decide raises
``UserError``.

``models`` saves and loads fitted estimators, and uses none of the above.
"""
