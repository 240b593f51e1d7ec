"""The versions of R and of the packages that a study's R scripts use."""

import subprocess
from collections.abc import Iterable
from pathlib import Path

from ffasm_core.errors import UserError, note

from ..r.session import find_rscript

# A script may load a package in many ways, but it has to name it. So any installed package counts
# whose name is a word of a script, and those that it needs. Nothing of the scripts is run.
_ASK = """
tokens <- function(file) getParseData(parse(file, keep.source = TRUE, encoding = "UTF-8"))$text
words <- gsub("[\\x22\\x27]", "", unlist(lapply(commandArgs(trailingOnly = TRUE), tokens)))
installed <- installed.packages()
installed <- installed[!duplicated(rownames(installed)), , drop = FALSE]
named <- intersect(words, rownames(installed))
needed <- unlist(tools::package_dependencies(named, installed, recursive = TRUE))
separate <- rownames(installed)[!installed[, "Priority"] %in% "base"]
used <- sort(intersect(c(named, needed), separate), method = "radix")
cat(sprintf("R=%s\\n", getRversion()), sep = "")
cat(sprintf("R package %s=%s\\n", used, installed[used, "Version"]), sep = "")
"""


def r_versions(scripts: Iterable[Path]) -> dict[str, str]:
    """Such as {"R": "4.2.2", "R package glmnet": "4.1-6"}. Without scripts, R is not started."""
    files = sorted(set(map(str, scripts)))
    if not files:
        return {}
    try:
        command = [find_rscript(), "-", *files]
        answer = subprocess.run(
            command, input=_ASK, capture_output=True, text=True, errors="replace", check=True
        )
    except (UserError, OSError, subprocess.CalledProcessError) as error:
        note(f"The versions of R and its packages are not recorded: {error}")
        return {}
    pairs = (line.partition("=") for line in answer.stdout.splitlines())
    return {name: version for name, _, version in pairs if name.partition(" ")[0] == "R"}
