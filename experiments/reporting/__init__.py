"""From stored rows to summaries, verdicts and pages."""
