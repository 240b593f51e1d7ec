"""From the stored rows of any study to tables, figures and a page."""
